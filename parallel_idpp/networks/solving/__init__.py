"""The ways to solve a network, each of which leaves a `Solution` in numbers."""
