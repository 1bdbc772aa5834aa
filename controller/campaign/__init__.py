"""The fault campaign: random fleets and faults in the simulator, with the safety rules checked throughout."""
