"""Adapters to the tools that users already have."""
