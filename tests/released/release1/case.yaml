format: 1
name: Süd plant
source: "Made up, to use every key of a case."
demand_mw: 300
ramp_minutes: 10
units:
  - id: G1
    p_min: 50
    p_max: 250
    p0: 180
    ramp_up: 60
    ramp_down: 90
    zones:
      - [90, 110]
    fuels:
      - {fuel: coal, from: 50, to: 150, quadratic: 0.007, linear: 7, constant: 240}
      - {fuel: gas, from: 150, to: 250, quadratic: 0.004, linear: 8, constant: 160}
  - id: "Süd 2/b"
    p_min: 20
    p_max: 150
    cost: {quadratic: 0.009, linear: 10, constant: 200, valve_amplitude: 100, valve_frequency: 0.084}
  - id: "=3"
    p_min: -20
    p_max: 60
    points:
      - [-20, -160]
      - [0, 0]
      - [60, 720]
  - id: G4
    p_min: 10
    p_max: 80
    cost: {quadratic: 0.02, linear: 9}
losses:
  B:
    - [1.7e-05, 1.2e-05, 0, 0]
    - [1.2e-05, 1.4e-05, 0, 0]
    - [0, 0, 0, 0]
    - [0, 0, 0, 2.0e-05]
  B0: [0.0004, 0, 0, -0.0002]
  B00: 0.5
