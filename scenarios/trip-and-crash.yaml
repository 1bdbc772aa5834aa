format: 1
description: A unit trips between ticks, a node dies, and the root dies half way through a commit.
case: sinha13
interval: 5m
duration: 30m
load:
  steps: [{at: 0s, mw: 1800}, {at: 10m, mw: 2000}, {at: 20m, mw: 2200}, {at: 25m, mw: 1800}]
events:
  - {at: 2m, unit_trip: G2}
  - {at: 7m, unit_return: G2}
  - {at: 10m, node_crash: G9}
  - {at: 15m, node_restart: G9}
  - {at: 20m, node_crash: G1, during: committing}
  - {at: 25m, node_restart: G1}
expect:
  max_imbalance_mw: 0.01
  dispatches:
    - {at: 2m, status: optimal}
    - {at: 10m, status: degraded, unreachable: [G9]}
    - {at: 25m, status: optimal, max_cost: 17963.85}
