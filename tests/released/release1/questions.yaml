# What is asked of release 1, which wrote the rest of this folder.
case: &case
  name: Süd plant
  source: Made up, to use every key of a case.
  demand_mw: 300
  ramp_minutes: 10
  units:
    - id: G1
      p_min: 50
      p_max: 250
      p0: 180
      ramp_up: 60
      ramp_down: 90
      zones: [[90, 110]]
      fuels:
        - {fuel: coal, from: 50, to: 150, quadratic: 0.007, linear: 7, constant: 240}
        - {fuel: gas, from: 150, to: 250, quadratic: 0.004, linear: 8, constant: 160}
    - id: Süd 2/b
      p_min: 20
      p_max: 150
      cost: {quadratic: 0.009, linear: 10, constant: 200, valve_amplitude: 100, valve_frequency: 0.084}
    - {id: "=3", p_min: -20, p_max: 60, points: [[-20, -160], [0, 0], [60, 720]]}
    - {id: G4, p_min: 10, p_max: 80, cost: {quadratic: 0.02, linear: 9}}
  losses:
    B: [[1.7e-5, 1.2e-5, 0, 0], [1.2e-5, 1.4e-5, 0, 0], [0, 0, 0, 0], [0, 0, 0, 2.0e-5]]
    B0: [0.0004, 0, 0, -0.0002]
    B00: 0.5

scenario:
  case: case.yaml
  topology: ring
  interval: 5m
  duration: 25m
  seed: 7
  move_cost: 0.5
  load:
    steps: [{at: 0s, mw: 300}, {at: 10m, mw: 330}, {at: 15m, mw: 900}, {at: 20m, mw: 400}]
  events:
    - {at: 2m, link_down: [G1, G4]}
    - {at: 3m, link_up: [G1, G4]}
    - {at: 6m, unit_trip: G4}
    - {at: 8m, unit_return: G4}
    - {at: 9m, node_crash: "=3"}
    - {at: 12m, node_restart: "=3"}
  expect: {final_status: optimal}

files:
  load.csv: |
    time,load (MW)
    2024-01-01 00:00,300
    2024-01-01 01:00,330
  unmet.yaml: |
    case: walters3
    interval: 5m
    duration: 5m
    load: {steps: [{at: 0s, mw: 5000}]}
    expect: {final_status: optimal}

provision:
  options: --broker 127.0.0.1:18883 --broker 127.0.0.1:18884 --site south --demand 280 --topology ring
    --meter-topic plant/meter --plant-sim 15020
  shut_out: "=3"
  edits:
    controller/controller.yaml: {"interval: 5m": "interval: 2m\nmove_cost: 0.25\ndead_band_mw: 3"}
  configurations: {node: units/G1/node.yaml, controller: controller/controller.yaml}

site:
  case: walters3
  controller:
    load: {steps: [{at: 0s, mw: 850}, {at: 1h, mw: 700}]}
  orders: [{command: set_demand, demand_mw: 777.5}]

messages:
  exact: {case: {<<: *case, losses: null}, <<: &split {
    interval: 30s, duration: 1m, events: [{at: 10s, partition: ["=3", G4]}, {at: 20s, unit_trip: G4}]}}
  exact-losses: {case: *case, <<: *split}
  drgf: {case: {<<: *case, losses: null}, method: drgf, <<: *split}
  drgf-losses: {case: *case, method: drgf, <<: *split}
  drgf-printed: {case: {<<: *case, losses: null}, method: drgf-printed, <<: *split}
  drgf-printed-losses: {case: *case, method: drgf-printed, <<: *split}
  rarer:
    case: gaing6
    interval: 30s
    duration: 30s
    events: [{at: 5s, controller_crash: 20s}, {at: 10s, partition: [G1, G2, G3]}, {at: 15s, unit_trip: G2}]

modules: [meritmesh, unit_node.plants]
names:
  meritmesh.methods: [METHODS]
  meritmesh.methods.contract: [LossShare, Task, Verdict, Proposal, Method]

commands:
  - meritmesh --version
  - meritmesh list --json
  - meritmesh solve {files}/case.yaml --json
  - meritmesh solve walters3 --demand 5000 --json
  - meritmesh solve walters3 --method drgf --rounds 200 --seed 3 --json
  - meritmesh solve {folder}/missing.yaml
  - meritmesh solve walters3 --no-such-option
  - meritmesh check {files}/case.yaml --json
  - meritmesh check {files}/run/scenario.yaml --json
  - meritmesh profile {files}/load.csv --json
  - meritmesh convert walters3 --out {folder}/case.json
  - meritmesh solve walters3 --a-is quadratic --topology star
  - meritmesh solve walters3 --a-is constant --topology line
  - meritmesh schema case
  - meritmesh schema scenario
  - meritmesh schema node
  - meritmesh schema controller
  - meritmesh reproduce --trials 1 --processes 1 --out {folder} --json
  - meritmesh provision walters3 --out {folder}/site --json
  - meritmesh run {files}/run/scenario.yaml --simulate --json
  - meritmesh run {files}/unmet.yaml --simulate
  - meritmesh run gaing6 --broker mqtt://127.0.0.1:{port}
  - meritmesh plant-sim read --port {port}
  - meritmesh export {folder}
  - meritmesh report {folder}
  - meritmesh controller {files}/case.yaml
  - meritmesh-node --version
  - meritmesh-node {files}/case.yaml

schedules: [all-faults, chiang10, dark-control, day, gaing6, sinha40, split-network, trip-and-crash]

hmi:
  scenario: {case: walters3, interval: 5m, duration: 1h, rounds: 30, load: {steps: [{at: 0s, mw: 700}]}}
  orders:
    - {command: set_unit, unit: G2, running: false}
    - {command: set_link, a: G1, b: G3, up: false}
    - {command: set_demand, demand_mw: 600}
    - {command: set_method, method: drgf}
    - {command: redispatch, format: 1}
    - {command: set_speed, speed: 2}
    - {command: pause, paused: false}
    - {command: acknowledge, key: null}
  parts: [fleet, dispatch, alarms, rounds, trend, balance, log]
  routes: [/health, /, /api/state, "/api/curve?unit=G1", "/api/curve?unit=nobody", /metrics]
