"""Units, with a module for each kind. `kind.py` says what a kind must answer."""
