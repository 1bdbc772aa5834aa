"""The dispatch methods."""
