"""Checks of an answer against the problem as the user stated it. Nothing here trusts a solver."""
