"""The restricted master problem, and the interior-point method that solves it."""
