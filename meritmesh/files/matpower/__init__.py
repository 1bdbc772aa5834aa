"""MATPOWER case files, read as one bus. The file is parsed and never run."""
