"""Logistics over time: a planner's tables, unrolled into a network."""
