"""Least-squares simulation. `solve` is the way in."""
