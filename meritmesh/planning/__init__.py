"""Planning over a forecast, among the units (docs/planning.md). `program.run` is where to start reading."""
