case: case.yaml
interval: 1h
duration: 4h
load: {steps: [{at: 0s, mw: 0.45}, {at: 1h, mw: 0.8}, {at: 3h, mw: 0.2}]}
available: {PV: {steps: [{at: 0s, mw: 0.1}, {at: 2h, mw: 0.3}]}}
reserve: {share_of_demand: 0.1}
