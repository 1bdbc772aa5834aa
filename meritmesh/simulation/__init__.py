"""Simulated plants and faults, and a network in virtual time."""
