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
units:
  - id: G1
    p_min: 50
    p_max: 250
    p0: 180
    zones:
      - [90, 110]
  - id: "Süd 2/b"
    p_min: 20
    p_max: 150
  - {id: G4, p_min: 10, p_max: 80}
topology: ring
losses:
  B:
    - [1.7e-05, 1.2e-05, 0]
    - [1.2e-05, 1.4e-05, 0]
    - [0, 0, 2.0e-05]
  B0: [0.0004, 0, -0.0002]
  B00: 0.5
meter:
  topic: "plant/meter"
  unit: MW
  stale_after: 1m
  initial_mw: 280

method: exact
interval: 2m
move_cost: 0.25
dead_band_mw: 3
hmi: 127.0.0.1:8050
retention_days: 365
