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
unit:
  id: Battery
  p_min: -0.05
  p_max: 0.05
  storage: {capacity_mwh: 0.4, soc: 0.6, soc_min: 0.1, soc_max: 0.95, charge_efficiency: 0.95, discharge_efficiency: 0.9, wear_cost: 20}
ramp_minutes: 1
neighbours:
  - D1
  - PV
rank: 1
losses: null

# The drivers are simulated, modbus-tcp, modbus-rtu, sunspec and gpio.
plant:
  driver: sunspec
  host: 127.0.0.1
  port: 15022
