"""The controller's logic, with no socket and no wall clock: a replay and a site both run it."""
