"""One solve from end to end. `solver.py` is the way in."""
