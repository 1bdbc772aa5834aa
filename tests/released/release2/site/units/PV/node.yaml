# Edit what you need. Provisioning again keeps your edits, and updates what comes from the case.
format: 1
site: south
brokers:
  - url: "mqtts://127.0.0.1:18883"
    ca_file: ca.crt
    cert_file: client.crt
    key_file: client.key
timers:
  heartbeat: "0.5s"
  retry: "0.04s"
unit: {id: PV, p_min: 0, p_max: 0.3, variable: true}
ramp_minutes: 1
neighbours:
  - D1
  - Battery
rank: 2
losses: null

# The drivers are simulated, modbus-tcp, modbus-rtu, sunspec and gpio.
plant:
  driver: sunspec
  host: 127.0.0.1
  port: 15023
