format: 1
description: Every fault in turn on 40 units, balanced after each and optimal at the end.
case: sinha40
interval: 5m
duration: 1h10m
load:
  steps:
    - {at: 0s, mw: 10500}
    - {at: 5m, mw: 10200}
    - {at: 10m, mw: 9800}
    - {at: 20m, mw: 10100}
    - {at: 25m, mw: 10400}
    - {at: 30m, mw: 10000}
    - {at: 35m, mw: 10300}
    - {at: 40m, mw: 10700}
    - {at: 45m, mw: 10350}
    - {at: 65m, mw: 10500}
events:
  - {at: 5m, link_down: [G1, G2], during: solving}
  - {at: 5m, link_one_way: [G10, G11]}
  - {at: 10m, partition: [G1, G2, G3]}
  - {at: 13m, heal: all}
  - {at: 16m, unit_trip: G7}
  - {at: 18m, unit_return: G7}
  - {at: 20m, node_crash: G9}
  - {at: 23m, node_restart: G9}
  - {at: 25m, node_freeze: G12, during: solving}
  - {at: 28m, node_thaw: G12}
  - {at: 30m, node_crash: G1, during: committing}
  - {at: 33m, node_restart: G1}
  - {at: 35m, partition: [G21, G22, G23, G24], during: committing}
  - {at: 38m, heal: all}
  - {at: 40m, network: {loss: 0.2, duplicate: 0.05, delay: 20ms, jitter: 10ms}}
  - {at: 43m, network: {}}
  - {at: 46m, controller_crash: 3m}
  - {at: 47m, unit_trip: G20}
  - {at: 52m, unit_return: G20}
  - {at: 55m, broker_outage: 30s}
expect:
  max_imbalance_mw: 0.01
  final_status: optimal
  dispatches:
    - {at: 10m, status: degraded, unreachable: [G1, G2, G3]}
    - {at: 13m, status: optimal}
    - {at: 16m, status: optimal}
    - {at: 20m, status: degraded, unreachable: [G9]}
    - {at: 40m, status: optimal}
    - {at: 47m, status: optimal}
    - {at: 65m, max_cost: 121412.66}
