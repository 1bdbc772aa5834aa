"""Playing a scenario, over a broker or in virtual time."""
