"""A network's tables, files and pictures."""
