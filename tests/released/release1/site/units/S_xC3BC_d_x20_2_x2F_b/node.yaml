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
  id: "Süd 2/b"
  p_min: 20
  p_max: 150
  cost: {quadratic: 0.009, linear: 10, constant: 200, valve_amplitude: 100, valve_frequency: 0.084}
ramp_minutes: 10
neighbours: [G1, G4]
rank: 1
losses:
  B:
    G1: 1.2e-05
    "Süd 2/b": 1.4e-05
    G4: 0
  B0: 0

# The drivers are simulated, modbus-tcp, modbus-rtu and gpio.
plant:
  driver: modbus-tcp
  host: 127.0.0.1
  port: 15021
