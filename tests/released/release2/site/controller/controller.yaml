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
units:
  - id: D1
    p_min: 0.1
    p_max: 0.5
    p0: 0.3
    zones:
      - [0.38, 0.4]
    starts: true
  - {id: Battery, p_min: -0.05, p_max: 0.05}
  - {id: PV, p_min: 0, p_max: 0.3}
topology: mesh
losses: null
meter:
  topic: "meritmesh/v1/south/demand"
  unit: MW
  stale_after: 1m

method: exact
interval: 2m
deadline: 5s
hmi: 127.0.0.1:8050
retention_days: 365

# The spinning reserve to keep. It is the sum of a fixed figure and the two shares.
reserve: {mw: 0, share_of_demand: 0.1, share_of_variable: 0.25, within: 10m, hold: 30m}

# Plan starts, stops and charging over a forecast. Without this, each dispatch stands alone.
look_ahead: {horizon: 24h, step: 1h, every: 1h, forecast: history}
