# What is asked of release 2, which wrote the rest of this folder.
case: &case
  name: Île
  source: Made up, to use every kind of unit.
  demand_mw: 450 kW
  ramp_minutes: 1
  units:
    - id: D1
      p_min: 100 kW
      p_max: 500 kW
      p0: 300 kW
      ramp_up: 3
      ramp_down: 3
      zones: [[0.38, 0.4]]
      cost: {quadratic: 10, linear: 0.3 $/kWh, constant: 10}
      commitment: {start_cost: [{after: 0s, cost: 2}, {after: 1h, cost: 5}], min_up: 10m, running: true, since: 2h}
    - id: Süd 2/b
      p_min: 0.1
      p_max: 0.5
      move_cost: 1
      cost: {linear: 400, constant: 40}
      commitment: {start_cost: 1, min_down: 5m, start_time: 2s}
    - id: Battery
      p_min: -50 kW
      p_max: 50 kW
      storage: {capacity_mwh: 400 kWh, soc: 0.6, soc_min: 0.1, soc_max: 0.95, charge_efficiency: 0.95,
                discharge_efficiency: 0.9, wear_cost: 0.02 $/kWh}
    - {id: PV, p_min: 0, p_max: 300 kW, variable: true}

scenario:
  case: case.yaml
  interval: 5m
  duration: 20m
  seed: 7
  deadline: 20s
  dead_band_mw: 50 kW
  <<: &day
    load: {steps: [{at: 0s, mw: 0.45}, {at: 5m, mw: 0.7}, {at: 10m, mw: 1.5}, {at: 15m, mw: 0.3}]}
    available: {PV: {steps: [{at: 0s, mw: 0.2}, {at: 15m, mw: 0.3}]}}
    reserve: {mw: 0.05, share_of_demand: 0.1, share_of_variable: 0.25, within: 5m, hold: 15m}
  look_ahead:
    horizon: 15m
    step: 5m
    every: 10m
    deadline: 30s
    forecast: {load: {steps: [{at: 0s, mw: 0.45}, {at: 5m, mw: 0.7}]}}
  plants: {Süd 2/b: {lag: 100ms, watchdog: 30s, fallback_mw: 0.1}}
  meter: {every: 30s, stale_after: 1m}
  events:
    - {at: 1m, unit_mode: {unit: Battery, mode: manual, mw: 20 kW}}
    - {at: 2m, unit_mode: {unit: Battery, mode: auto}}
    - {at: 3m, meter_spike: 900}
    - {at: 4m, start_failure: Süd 2/b}
    - {at: 8m, unit_return: Süd 2/b}
    - {at: 11m, unit_derate: {unit: D1, mw: 0.45}}
    - {at: 12m, meter_outage: 2m}
  expect: {final_status: optimal}

files:
  day.yaml: |
    case: case.yaml
    interval: 1h
    duration: 4h
    load: {steps: [{at: 0s, mw: 0.45}, {at: 1h, mw: 0.8}, {at: 3h, mw: 0.2}]}
    available: {PV: {steps: [{at: 0s, mw: 0.1}, {at: 2h, mw: 0.3}]}}
    reserve: {share_of_demand: 0.1}
  short.yaml: |
    {case: case.yaml, interval: 1h, duration: 1h, load: {steps: [{at: 0s, mw: 2}]}, available: {PV: {steps: [{at: 0s, mw: 0}]}}}
  export.csv: |
    Time;Load (kW);PV (kW)
    14.06.2027 00:00;260;0
    14.06.2027 03:00;230;0
  dispatch.json: |
    {"setpoints": {"G1": 650, "G2": 100, "G3": 100}}

plan: day.yaml

provision:
  options: --broker 127.0.0.1:18883 --site south --plant-sim 15020
  shut_out: Süd 2/b
  edits:
    units/D1/node.yaml: {"# start_stop": start_stop}
    controller/controller.yaml: {"# reserve:": "reserve:", "# look_ahead:": "look_ahead:", "interval: 5m": "interval: 2m\ndeadline: 5s"}
  configurations:
    generator: units/D1/node.yaml
    battery: units/Battery/node.yaml
    variable: units/PV/node.yaml
    controller: controller/controller.yaml

site:
  case: case.yaml
  controller:
    load: {steps: [{at: 0s, mw: 0.45}, {at: 1h, mw: 0.5}]}
    reserve: {share_of_demand: 0.1}
    look_ahead: {horizon: 4h, step: 1h, forecast: history}
  orders:
    - {command: set_mode, unit: Battery, mode: manual, mw: 0.02}
    - {command: set_demand, demand_mw: 0.425}
  # The load of each hour of the day before.
  yesterday_mw: [0.425, 0.425, 0.6, 0.6, 0.6, 0.6, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.4, 0.4, 0.4, 0.4, 0.4, 0.4, 0.3, 0.3, 0.3, 0.3, 0.4, 0.425]

messages:
  island:
    case: *case
    interval: 5m
    duration: 20m
    <<: *day
    look_ahead: {horizon: 20m, step: 5m, every: 10m, forecast: perfect}
    plants: {"*": {lag: 500ms}}
    events:
      - {at: 1m, unit_mode: {unit: Battery, mode: manual, mw: 20 kW}}
      - {at: 2m, unit_mode: {unit: Battery, mode: auto}}
      - {at: 4m, start_failure: Süd 2/b}
      - {at: 8m, unit_return: Süd 2/b}
      - {at: 9m, unit_derate: {unit: D1, mw: 0.3}}
      - {at: 14m, network: {loss: 0.1}}
      - {at: 16m, controller_crash: 2m}
      - {at: 17m, partition: [Battery, PV]}
  plan: {case: ded5, interval: 1h, duration: 1h, load: {steps: [{at: 0s, mw: 500}]},
         look_ahead: {horizon: 3h, forecast: perfect}}
  exact: {case: sinha13, interval: 30s, duration: 1m, load: {steps: [{at: 0s, mw: 1800}, {at: 30s, mw: 9000}]}}
  exact-losses: {case: gaing6, interval: 30s, duration: 1m, events: [{at: 10s, partition: [G1, G2]}, {at: 15s, unit_trip: G2}]}
  exact-cuts: {case: chiang10, duration: 5m, load: {steps: [{at: 0s, mw: 3400}]}}
  exact-twins:
    duration: 5m
    case: &twins
      demand_mw: 1.1
      units:
        - &twin {id: G1, p_min: 0, p_max: 0.5, zones: [[0, 0.15]],
                 fuels: [{from: 0, to: 0.1}, {from: 0.1, to: 0.5, quadratic: 20, linear: 220, constant: 12}]}
        - {id: G2, <<: *twin}
        - {id: G3, <<: *twin}
        - {id: G4, <<: *twin}
        - {id: G5, <<: *twin}
        - {id: G6, <<: *twin}
  exact-twins-losses:
    duration: 5m
    case:
      <<: *twins
      losses: {B: [[0.04, 0, 0, 0, 0, 0], [0, 0.04, 0, 0, 0, 0], [0, 0, 0.04, 0, 0, 0],
                   [0, 0, 0, 0.04, 0, 0], [0, 0, 0, 0, 0.04, 0], [0, 0, 0, 0, 0, 0.04]]}
  drgf: {case: gaing6, method: drgf, rounds: 30, duration: 5m}
  drgf-printed: {case: gaing6, method: drgf-printed, rounds: 30, duration: 5m}
  drgf-gossip: {case: gaing6, method: drgf-gossip, duration: 5m}
  lambda-consensus: {case: gaing6, method: lambda-consensus, rounds: 30, duration: 5m}

# Only a long search sends these. The release reads each in a letter, and writes it again.
rare_bodies:
  - {kind: exact.muster, fingerprint: 1f2e}
  - {kind: exact.twins, units: [G1, G2]}
  - {kind: exact.pause}

modules: [meritmesh, meritmesh.methods, unit_node.plants]
names:
  meritmesh.planner: [plan]

# What a program reaches through those names. The classes have no public home, so only their members are held.
objects:
  - case.units[0].commitment
  - case.units[0].commitment.start_cost[0]
  - case.units[2].storage
  - meritmesh.load_scenario("island")
  - meritmesh.load_scenario("island").reserve
  - meritmesh.solve(meritmesh.load_case("walters3"), trace=True).trace[0]
  - meritmesh.evaluate(meritmesh.load_case("walters3"), [650, 100, 100]).violations[0]
  - meritmesh.methods.METHODS
values:
  - '[unit.curve().at(0.04) for unit in case.units[2:]] + list(case.units[0].curve().over(numpy.array([0.2, 0.3])))'
  - '[(each.low, each.high, each.intervals, each.nearest(0.385)) for each in [case.units[0].allowed()]]'
  - case.units[0].allowed(0.3, 0.01).intervals
  - '[case.units[0].commitment.cost_of_start(off_s) for off_s in (60, 7200)]'
  - '[case.units[2].storage.soc_change(mw, 3600) for mw in (-0.05, 0.05)]'
  - '[(unit.commitment is None, unit.storage is None, unit.variable) for unit in case.units]'
  - meritmesh.Unit(id="B", p_min=-1, p_max=1, storage={"capacity_mwh":2}).model_dump(exclude_defaults=True)
  - meritmesh.Case(units=case.units, demand_mw=0.4).ids
  - meritmesh.Case.model_validate(case.model_dump(mode="json")) == case
  - '[(port.name, port.parent, port.children, port.is_root) for port in [meritmesh.methods.Port("b", "a", None)]]'
  - meritmesh.evaluate(case, [0.3, 0, 0.05, 0.1]).cost
  - sorted({"exact", "drgf", "drgf-printed", "drgf-gossip", "lambda-consensus"} & set(meritmesh.methods.METHODS))

# The manual's Python examples, by page and place. Each is saved under the name that it is given here.
examples:
  quick_start: [quick-start.md, 0]
  black_box: [drgf.md, 0]
  best_reply: [methods.md, 0]
  own_method: [methods.md, 1]
  own_driver: [plants.md, 0]
  a_plan: [planning.md, 0]

schemas: [case, scenario, node, controller]

commands:
  - meritmesh list --json
  - meritmesh solve {files}/case.yaml --json
  - meritmesh solve walters3 --method lambda-consensus --rounds 50 --json
  - meritmesh check {files}/case.yaml --json
  - meritmesh check {files}/day.yaml --json
  - meritmesh profile {files}/export.csv --column Load --timezone Europe/Paris --json
  - meritmesh plan {files}/short.yaml --seed 3 --deadline 5s --json
  - meritmesh plan {files}/case.yaml
  - meritmesh evaluate walters3 {files}/dispatch.json --json
  - meritmesh evaluate walters3 {folder}/missing.csv
  - meritmesh provision {files}/case.yaml --out {folder}/site --outside PV --json

schedules: [ded5-day, kazarlis10]

hmi:
  scenario:
    case: *case
    interval: 5m
    duration: 20m
    rounds: 30
    <<: *day
    look_ahead: {horizon: 20m, step: 5m, every: 20m, forecast: perfect}
  orders:
    - {command: set_mode, unit: Battery, mode: manual, mw: 20 kW}
    - {command: set_link, a: D1, b: PV, up: false}
    - {command: set_method, method: drgf}
    - {command: set_demand, demand_mw: 500 kW}
  parts: [fleet, dispatch, plan, alarms, rounds, trend, balance, past, log]
  routes: [/health, /api/state, /api/next, "/api/curve?unit=Battery", /metrics]
