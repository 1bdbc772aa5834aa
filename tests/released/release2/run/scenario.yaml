format: 1
seed: 7
interval: "5m"
duration: "20m"
plants:
  "Süd 2/b":
    lag: "0.1s"
    watchdog: "30s"
    fallback_mw: 0.1
meter:
  every: "30s"
  stale_after: "1m"
dead_band_mw: 0.05
deadline: "20s"
reserve:
  mw: 0.05
  share_of_demand: 0.1
  share_of_variable: 0.25
  within: "5m"
  hold: "15m"
look_ahead:
  horizon: "15m"
  step: "5m"
  every: "10m"
  forecast:
    load:
      steps:
      - at: "0s"
        mw: 0.45
      - at: "5m"
        mw: 0.7
      interpolate: false
    available: {}
  deadline: "30s"
events:
- at: "1m"
  unit_mode: {unit: Battery, mode: manual, mw: 0.02}
- at: "2m"
  unit_mode: {unit: Battery, mode: auto}
- at: "3m"
  meter_spike: 900.0
- at: "4m"
  start_failure: "Süd 2/b"
- at: "8m"
  unit_return: "Süd 2/b"
- at: "11m"
  unit_derate: {unit: D1, mw: 0.45}
- at: "12m"
  meter_outage: "2m"
expect: {final_status: optimal}
name: day
case:
  name: "Île"
  source: "Made up, to use every kind of unit."
  demand_mw: 0.45
  ramp_minutes: 1.0
  units:
  - id: D1
    p_min: 0.1
    p_max: 0.5
    p0: 0.3
    ramp_up: 3.0
    ramp_down: 3.0
    zones:
    - [0.38, 0.4]
    cost: {quadratic: 10.0, linear: 300.0, constant: 10.0}
    commitment:
      start_cost:
      - after: "0s"
        cost: 2.0
      - after: "1h"
        cost: 5.0
      min_up: "10m"
      running: true
      since: "2h"
  - id: "Süd 2/b"
    p_min: 0.1
    p_max: 0.5
    cost: {linear: 400.0, constant: 40.0}
    move_cost: 1.0
    commitment:
      start_cost: 1.0
      min_down: "5m"
      start_time: "2s"
  - id: Battery
    p_min: -0.05
    p_max: 0.05
    storage: {capacity_mwh: 0.4, soc: 0.6, soc_min: 0.1, soc_max: 0.95, charge_efficiency: 0.95, discharge_efficiency: 0.9,
      wear_cost: 20.0}
  - {id: PV, p_min: 0.0, p_max: 0.3, variable: true}
method: exact
rounds: null
load:
  steps:
  - at: "0s"
    mw: 0.45
  - at: "5m"
    mw: 0.7
  - at: "10m"
    mw: 1.5
  - at: "15m"
    mw: 0.3
  interpolate: false
available:
  PV:
    steps:
    - at: "0s"
      mw: 0.2
    - at: "15m"
      mw: 0.3
    interpolate: false
