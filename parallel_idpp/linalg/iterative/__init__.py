"""Our own preconditioners, by drop tolerance and by sampling, and their PCG."""
