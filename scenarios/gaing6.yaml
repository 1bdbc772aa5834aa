format: 1
description: The paper's 6 units, with zones, ramps and losses, through load steps and link outages.
case: gaing6
interval: 5m
duration: 30m
load:                       # The fleet can rise by 28 MW in five minutes, so the steps are small.
  steps:
    - {at: 0s, mw: 1263}
    - {at: 5m, mw: 1283}
    - {at: 10m, mw: 1300}
    - {at: 15m, mw: 1270}
    - {at: 20m, mw: 1245}
    - {at: 25m, mw: 1263}
events:
  - {at: 5m, link_down: [G1, G2]}
  - {at: 10m, link_down: [G3, G5]}
  - {at: 20m, link_up: [G1, G2]}
  - {at: 25m, link_up: [G3, G5]}
expect: {max_imbalance_mw: 0.01}
