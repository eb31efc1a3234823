"""Compilation by numba, its cache, and the machine operations that kernels can use."""
