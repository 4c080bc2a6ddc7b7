"""The one-factor PDE for a bond whose rights are all plain, on grids that move with the forward or a call level."""

from pricing_core.solvers.pde.moving_grid.solver import bond_floors, continuation_values, solve, solve_on_mesh

__all__ = ["bond_floors", "continuation_values", "solve", "solve_on_mesh"]
