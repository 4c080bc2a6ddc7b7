"""Richardson extrapolation over ever finer meshes, and the error that is left.

If a figure's error is c h^p, and each mesh divides h by r, then fine + (fine - coarse) / (r^p - 1) removes that term.
Figures come as an array by point, row and lane. All are extrapolated, and the error is that of each point's first row.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from pricing_core.numerics.compiling import shared
from pricing_core.numerics.lanes import Array, Numeric


class Convergence(NamedTuple):
    order: float
    ratio: float


class ErrorRule(NamedTuple):
    """The error is the largest of three changes between meshes, each times its weight here."""

    last: float  # the last change in the extrapolated value
    earlier: float  # the change before that
    plain: float  # the last change in the plain value, in case two extrapolations agree by chance
    least_meshes: int  # with fewer, the error is not trusted
    lanes: int = 1  # the error is the largest among this many lanes


class Tableau(NamedTuple):
    """What is kept from one mesh to the next."""

    finest: Array
    best: Array  # extrapolated from the last two meshes
    changes: Array  # by point: the three that `ErrorRule` weighs
    errors: Array


@shared
def richardson(coarse: Numeric, fine: Numeric, convergence: Convergence) -> Numeric:
    return fine + (fine - coarse) / (convergence.ratio**convergence.order - 1)


def new_tableau(shape: tuple[int, ...]) -> Tableau:
    return Tableau(np.zeros(shape), np.zeros(shape), np.zeros((shape[0], 3)), np.zeros(shape[0]))


@shared
def add_mesh(tableau: Tableau, figures: Array, meshes: int, convergence: Convergence, rule: ErrorRule) -> float:
    """Takes in the last of `meshes`, and gives the largest error, which is infinite while there are too few."""
    worst, best, finest = 0.0, tableau.best, tableau.finest
    for point in range(len(figures)):
        changes, last, plain = tableau.changes[point], 0.0, 0.0
        for row in range(figures.shape[1]):
            for lane in range(figures.shape[2]):
                fine, coarse = figures[point, row, lane], finest[point, row, lane]
                extrapolated = richardson(coarse, fine, convergence) if meshes > 1 else fine
                if row == 0 and lane < rule.lanes:
                    last, plain = max(abs(extrapolated - best[point, 0, lane]), last), max(abs(fine - coarse), plain)
                best[point, row, lane], finest[point, row, lane] = extrapolated, fine
        changes[1] = changes[0] if meshes > 3 else 0.0
        changes[0] = last if meshes > 2 else 0.0
        changes[2] = plain
        tableau.errors[point] = max(rule.last * changes[0], rule.earlier * changes[1], rule.plain * changes[2])
        worst = max(worst, tableau.errors[point])
    return worst if meshes >= rule.least_meshes else math.inf


@shared
def give_up(tableau: Tableau, meshes: int) -> None:
    """Where the last affordable mesh has not settled, no order can be assumed, and a whole change is the error."""
    for point in range(len(tableau.errors)):
        tableau.errors[point] = max(tableau.errors[point], tableau.changes[point, 1 if meshes > 2 else 2])


def refine(solutions: Iterable[Array], convergence: Convergence, rule: ErrorRule, target: float) -> Tableau:
    """Draws on `solutions`, one a mesh, until the error is within `target` or they run out. There are two at least."""
    for meshes, figures in enumerate(solutions, 1):
        if meshes == 1:
            tableau = new_tableau(figures.shape)
        if not add_mesh(tableau, figures, meshes, convergence, rule) > target:
            return tableau
    give_up(tableau, meshes)
    return tableau
