"""What a dispatch is about: units, costs, losses, the neighbour graph and results."""
