"""Running solvers and measuring them."""
