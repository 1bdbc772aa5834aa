"""The rules that a whole fleet must keep, with a module for each. `rule.py` says what a rule must answer."""
