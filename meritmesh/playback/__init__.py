"""Playing a scenario: its faults, its clock and its expectations, around the control loop."""
