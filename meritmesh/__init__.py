"""Generating units agree on the cheapest way to meet demand by talking to their neighbours."""
