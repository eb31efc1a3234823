"""Setiono's Interior Dual Proximal Point method. `loop.py` is the algorithm."""
