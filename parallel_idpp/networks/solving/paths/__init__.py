"""Origin-destination pairs, their shortest paths, and the pool of those found so far."""
