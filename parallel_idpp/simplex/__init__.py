"""Bases: crossover, the simplex pivots that finish it, and ranges."""
