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
  id: D1
  p_min: 0.1
  p_max: 0.5
  p0: 0.3
  ramp_up: 3
  ramp_down: 3
  zones:
    - [0.38, 0.4]
  cost: {quadratic: 10, linear: 300, constant: 10}
  commitment:
    start_cost:
      - {after: 0s, cost: 2}
      - {after: 1h, cost: 5}
    min_up: 10m
    running: true
    since: 2h
ramp_minutes: 1
neighbours:
  - Battery
  - PV
rank: 0
losses: null

# The drivers are simulated, modbus-tcp, modbus-rtu, sunspec and gpio.
plant:
  driver: modbus-tcp
  host: 127.0.0.1
  port: 15020
  registers: plant-sim-genset
# With this line under `plant`, the node starts and stops the set. Until then, the HMI only advises it.
  start_stop: true
