"""The papers' own two-factor schemes, as a check on the default one. They take its time steps' place on its grid."""

from pricing_core.solvers.reference_schemes.solver import solve

__all__ = ["solve"]
