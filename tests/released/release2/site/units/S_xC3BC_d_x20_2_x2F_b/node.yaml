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
  id: "Süd 2/b"
  p_min: 0.1
  p_max: 0.5
  cost: {linear: 400, constant: 40}
  move_cost: 1
  commitment: {start_cost: 1, min_down: 5m, start_time: 2s}
ramp_minutes: 1
neighbours: [D1, Battery, PV]
rank: 1
losses: null

# The drivers are simulated, modbus-tcp, modbus-rtu, sunspec and gpio.
plant:
  driver: modbus-tcp
  host: 127.0.0.1
  port: 15021
  registers: plant-sim-genset
# With this line under `plant`, the node starts and stops the set. Until then, the HMI only advises it.
  # start_stop: true
