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
  id: "=3"
  p_min: -20
  p_max: 60
  points:
    - [-20, -160]
    - [0, 0]
    - [60, 720]
ramp_minutes: 10
neighbours:
  - "Süd 2/b"
  - G4
rank: 2
losses:
  B:
    G1: 0
    "Süd 2/b": 0
    "=3": 0
    G4: 0
  B0: 0

# The drivers are simulated, modbus-tcp, modbus-rtu and gpio.
plant:
  driver: modbus-tcp
  host: 127.0.0.1
  port: 15022
