"""Stochastic programs: as one LP, or with two stages by the L-shaped method."""
