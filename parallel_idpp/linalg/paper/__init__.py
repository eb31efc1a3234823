"""The paper's preconditioners: no-fill factors, the bordered system and its PCG."""
