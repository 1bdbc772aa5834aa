format: 1
description: 24 hours of 5-minute dispatches on 40 units, with a cost on moving so that plants do not hunt.
case: sinha40
interval: 5m
duration: 24h
move_cost: 1                # docs/benchmarks.md shows what this saves in movement, and costs in fuel.
load:
  profile: {file: ded10-load.csv, scale_peak_to: 11500}
  interpolate: true
events:
  - {at: 6h, link_down: [G1, G2]}
  - {at: 9h, link_up: [G1, G2]}
expect: {max_imbalance_mw: 0.01}
