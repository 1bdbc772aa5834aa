format: 1
topology: ring
seed: 7
interval: "5m"
duration: "25m"
move_cost: 0.5
events:
- at: "2m"
  link_down: [G1, G4]
- at: "3m"
  link_up: [G1, G4]
- at: "6m"
  unit_trip: G4
- at: "8m"
  unit_return: G4
- at: "9m"
  node_crash: "=3"
- at: "12m"
  node_restart: "=3"
expect: {final_status: optimal}
name: day
case:
  name: "Süd plant"
  source: "Made up, to use every key of a case."
  demand_mw: 300.0
  ramp_minutes: 10.0
  units:
  - id: G1
    p_min: 50.0
    p_max: 250.0
    p0: 180.0
    ramp_up: 60.0
    ramp_down: 90.0
    zones:
    - [90.0, 110.0]
    fuels:
    - {quadratic: 0.007, linear: 7.0, constant: 240.0, fuel: coal, from: 50.0, to: 150.0}
    - {quadratic: 0.004, linear: 8.0, constant: 160.0, fuel: gas, from: 150.0, to: 250.0}
  - id: "Süd 2/b"
    p_min: 20.0
    p_max: 150.0
    cost: {quadratic: 0.009, linear: 10.0, constant: 200.0, valve_amplitude: 100.0, valve_frequency: 0.084}
  - id: "=3"
    p_min: -20.0
    p_max: 60.0
    points:
    - [-20.0, -160.0]
    - [0.0, 0.0]
    - [60.0, 720.0]
  - id: G4
    p_min: 10.0
    p_max: 80.0
    cost: {quadratic: 0.02, linear: 9.0}
  losses:
    B:
    - [1.7e-05, 1.2e-05, 0.0, 0.0]
    - [1.2e-05, 1.4e-05, 0.0, 0.0]
    - [0.0, 0.0, 0.0, 0.0]
    - [0.0, 0.0, 0.0, 2.0e-05]
    B0: [0.0004, 0.0, 0.0, -0.0002]
    B00: 0.5
method: exact
rounds: null
load:
  steps:
  - at: "0s"
    mw: 300.0
  - at: "10m"
    mw: 330.0
  - at: "15m"
    mw: 900.0
  - at: "20m"
    mw: 400.0
  interpolate: false
