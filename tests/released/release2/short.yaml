{case: case.yaml, interval: 1h, duration: 1h, load: {steps: [{at: 0s, mw: 2}]}, available: {PV: {steps: [{at: 0s, mw: 0}]}}}
