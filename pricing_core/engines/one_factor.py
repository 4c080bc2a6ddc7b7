"""The closed form and the PDE, for a bond whose rights are all plain."""

import numpy as np

from pricing_core.engines.engine import Engine
from pricing_core.models.default import RESET_SPLITS
from pricing_core.solvers import closed_form
from pricing_core.solvers.method import DEFAULT_TOLERANCE, PERPETUAL_TOLERANCE, Method
from pricing_core.solvers.pde import plain_solver
from pricing_core.solvers.problem import Problem

_ROUGH_MESH, _SURVEY_MESH = (40, 16), (500, 400)


def exact_engine(method: Method) -> Engine:
    return Engine("closed_form", method.tolerance or DEFAULT_TOLERANCE, closed_form.solve, _coarse_solve)


def pde_engine(problem: Problem, method: Method, is_perpetual: bool = False, lanes: int = 1) -> Engine:
    tolerance = method.tolerance or (PERPETUAL_TOLERANCE if is_perpetual else DEFAULT_TOLERANCE)
    return Engine(
        "pde",
        tolerance,
        lambda each: plain_solver.solve(each, tolerance, method.nodes, method.steps, lanes),
        _coarse_solve,
        bumps_widely=resets_on_a_boundary(problem),
        bumps_are_free=True,
    )


def resets_on_a_boundary(problem: Problem) -> bool:
    """A bond part that is reset on a window's boundary has a kink there, which a tiny bump does not see move."""
    rights = problem.before
    return problem.default.split in RESET_SPLITS and bool(
        rights["convertible"].any() or np.isfinite(rights["call"]).any() or np.isfinite(rights["put"]).any()
    )


def _coarse_solve(problem: Problem, is_fine: bool) -> list[float]:
    return plain_solver.solve_on_mesh(problem, *(_SURVEY_MESH if is_fine else _ROUGH_MESH))
