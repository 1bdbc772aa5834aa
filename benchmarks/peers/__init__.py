"""The same dispatch problems, put to other solvers."""
