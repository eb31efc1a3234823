"""A sparse LU factor that chooses independent columns, and can have one replaced.

SciPy's SuperLU does neither: it needs a square matrix, and gives up on a singular one.
"""
