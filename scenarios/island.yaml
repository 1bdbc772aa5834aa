format: 1
description: A day to plan for an island with three diesels, solar and a battery. All its figures are made up.
case:
  name: island
  units:
    - id: D1
      p_min: 75 kW
      p_max: 250 kW
      cost: {linear: 0.32 $/kWh, constant: 22}
      commitment: {start_cost: 12, min_up: 2h, min_down: 1h, start_time: 30s, running: false, since: 6h}
    - id: D2
      p_min: 150 kW
      p_max: 500 kW
      cost: {linear: 0.3 $/kWh, constant: 45}
      commitment: {start_cost: 25, min_up: 2h, min_down: 1h, start_time: 30s, running: true, since: 6h}
    - id: D3
      p_min: 225 kW
      p_max: 750 kW
      cost: {linear: 0.29 $/kWh, constant: 70}
      commitment: {start_cost: 40, min_up: 2h, min_down: 1h, start_time: 30s, running: false, since: 6h}
    - id: Battery
      p_min: -500 kW
      p_max: 500 kW
      storage:
        capacity_mwh: 1600 kWh
        soc: 0.5
        soc_min: 0.1
        soc_max: 0.95
        charge_efficiency: 0.95
        discharge_efficiency: 0.95
        wear_cost: 0.02 $/kWh
    - id: PV
      p_min: 0 kW
      p_max: 1200 kW
      variable: true
interval: 1h
duration: 24h
load:
  profile: {file: island-day.csv, column: load_kw}
available:
  PV:
    profile: {file: island-day.csv, column: solar_kw}
reserve: {share_of_demand: 0.1, share_of_variable: 0.25}   # A cloud can take a quarter of the solar output.
look_ahead: {horizon: 24h, step: 1h, every: 3h, forecast: perfect}   # For `run`. `plan` plans the day once.
