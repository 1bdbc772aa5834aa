format: 1
description: The neighbour graph splits while the load moves, and heals.
case: sinha13
interval: 5m
duration: 25m
load:
  steps:
    - {at: 0s, mw: 1800}
    - {at: 5m, mw: 1950}
    - {at: 10m, mw: 2900}   # More than the larger group can cover, so the smaller one helps.
    - {at: 15m, mw: 1800}
events:
  - {at: 5m, partition: [G1, G2, G3]}
  - {at: 20m, heal: all}
expect:
  max_imbalance_mw: 0.01
  dispatches:
    - {at: 5m, status: degraded, unreachable: [G1, G2, G3]}
    - {at: 10m, status: degraded}
    - {at: 20m, status: optimal, max_cost: 17963.85}
