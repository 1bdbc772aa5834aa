format: 1
description: The paper's 10 multi-fuel units through load steps and link outages.
case: chiang10
interval: 5m
duration: 30m
load:
  steps:
    - {at: 0s, mw: 2700}
    - {at: 5m, mw: 2600}
    - {at: 10m, mw: 2500}
    - {at: 15m, mw: 2400}
    - {at: 25m, mw: 2700}
events:
  - {at: 5m, link_down: [G1, G2]}
  - {at: 15m, link_down: [G4, G7], during: solving}
  - {at: 20m, link_up: [G1, G2]}
  - {at: 20m, link_up: [G4, G7]}
expect: {max_imbalance_mw: 0.01}
