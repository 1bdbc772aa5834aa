"""The meritmesh command, a module for each of its verbs."""
