"""The controller proper: it asks for dispatches and records what the units report. It sets no setpoint."""
