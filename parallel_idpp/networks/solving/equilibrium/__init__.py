"""Traffic assignment: user equilibrium and system optimum, by gradient projection on paths."""
