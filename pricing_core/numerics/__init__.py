"""Numerical tools that know nothing of bonds: compiled kernels, vector lanes, interpolation, solves, extrapolation."""
