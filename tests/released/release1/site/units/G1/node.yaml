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
  id: G1
  p_min: 50
  p_max: 250
  p0: 180
  ramp_up: 60
  ramp_down: 90
  zones:
    - [90, 110]
  fuels:
    - {quadratic: 0.007, linear: 7, constant: 240, fuel: coal, from: 50, to: 150}
    - {quadratic: 0.004, linear: 8, constant: 160, fuel: gas, from: 150, to: 250}
ramp_minutes: 10
neighbours:
  - "Süd 2/b"
  - G4
rank: 0
losses:
  B:
    G1: 1.7e-05
    "Süd 2/b": 1.2e-05
    G4: 0
  B0: 0.0004

# The drivers are simulated, modbus-tcp, modbus-rtu and gpio.
plant:
  driver: modbus-tcp
  host: 127.0.0.1
  port: 15020
