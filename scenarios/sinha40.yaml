format: 1
description: The paper's 40 units through load steps and link outages.
case: sinha40
interval: 5m
duration: 30m
load:
  steps:
    - {at: 0s, mw: 10500}
    - {at: 5m, mw: 10800}
    - {at: 10m, mw: 11250}
    - {at: 15m, mw: 9800}
    - {at: 20m, mw: 9150}
    - {at: 25m, mw: 10500}
events:
  - {at: 10m, link_down: [G1, G2]}
  - {at: 10m, link_down: [G20, G26]}
  - {at: 20m, link_up: [G1, G2]}
  - {at: 20m, link_up: [G20, G26]}
expect: {max_imbalance_mw: 0.01}
