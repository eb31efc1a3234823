"""The paper's experiment. `speedup`, `paper`, `parameters` and `merge` are its commands."""
