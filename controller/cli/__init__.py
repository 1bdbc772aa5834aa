"""The meritmesh command. Verbs that work on the same thing share a module."""
