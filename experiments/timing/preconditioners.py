"""The paper's parallel preconditioners: the number of each one's table, and its title."""

TITLES = {"block": (5, "Block Diagonal"), "total": (6, "Total Matrix")}
