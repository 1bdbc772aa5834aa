"""Between an agent and its plant: what is measured, what is written, and what to make of the two."""
