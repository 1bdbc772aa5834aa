format: 1
name: Île
source: "Made up, to use every kind of unit."
demand_mw: 0.45
ramp_minutes: 1
units:
  - id: D1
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
  - id: "Süd 2/b"
    p_min: 0.1
    p_max: 0.5
    cost: {linear: 400, constant: 40}
    move_cost: 1
    commitment: {start_cost: 1, min_down: 5m, start_time: 2s}
  - id: Battery
    p_min: -0.05
    p_max: 0.05
    storage: {capacity_mwh: 0.4, soc: 0.6, soc_min: 0.1, soc_max: 0.95, charge_efficiency: 0.95, discharge_efficiency: 0.9, wear_cost: 20}
  - {id: PV, p_min: 0, p_max: 0.3, variable: true}
