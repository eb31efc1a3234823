"""A solve's threads, and the scheduler that shares tasks among them."""
