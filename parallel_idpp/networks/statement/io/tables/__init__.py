"""A network from tables as people keep them: files, DataFrames or a graph's attributes."""
