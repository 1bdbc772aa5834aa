# Edit what you need. Provisioning again keeps your edits, and updates what comes from the case.
format: 1
site: south
brokers:
  - url: "mqtts://127.0.0.1:18883"
    ca_file: ca.crt
    cert_file: client.crt
    key_file: client.key
  - url: "mqtts://127.0.0.1:18884"
    ca_file: ca.crt
    cert_file: client.crt
    key_file: client.key
timers:
  heartbeat: "0.5s"
  retry: "0.04s"
unit:
  id: G4
  p_min: 10
  p_max: 80
  cost: {quadratic: 0.02, linear: 9}
ramp_minutes: 10
neighbours:
  - G1
  - "Süd 2/b"
rank: 2
losses:
  B:
    G1: 0
    "Süd 2/b": 0
    G4: 2.0e-05
  B0: -0.0002

# The drivers are simulated, modbus-tcp, modbus-rtu and gpio.
plant:
  driver: modbus-tcp
  host: 127.0.0.1
  port: 15023
