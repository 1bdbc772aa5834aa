case: walters3
interval: 5m
duration: 5m
load: {steps: [{at: 0s, mw: 5000}]}
expect: {final_status: optimal}
