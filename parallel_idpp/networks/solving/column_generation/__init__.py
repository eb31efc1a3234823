"""Routing by paths: column generation, with an interior-point master."""
