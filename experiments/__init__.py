"""Benchmarks and the reproduction of the paper. The library never imports this package."""
