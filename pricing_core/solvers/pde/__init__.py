"""Finite differences: a moving grid for plain rights, and an augmented one for states and a short rate."""
