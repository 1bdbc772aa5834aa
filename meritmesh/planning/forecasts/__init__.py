"""The load and the weather that a plan is made over."""
