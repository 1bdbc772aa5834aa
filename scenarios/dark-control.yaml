format: 1
description: The nodes cover a trip with the controller dead, then ride out the loss of the broker.
case: sinha13
interval: 5m
duration: 20m
load:
  steps: [{at: 0s, mw: 1800}]
events:
  - {at: 1m, controller_crash: 3m}
  - {at: 2m, unit_trip: G1}
  - {at: 7m, unit_return: G1}
  - {at: 9m, broker_outage: 2m}
expect:
  max_imbalance_mw: 0.01
  final_status: optimal
  dispatches:
    - {at: 2m, status: optimal}       # No controller asked for this one.
    - {at: 10m, status: failed}       # No broker: the units hold.
    - {at: 11m, status: optimal, max_cost: 17963.85}
