"""The historian: a run's record in SQLite (docs/historian.md)."""
