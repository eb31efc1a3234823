"""A supernodal L D L' factor: its symbolic analysis, numeric factorisation and solves."""
