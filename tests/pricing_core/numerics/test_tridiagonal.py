import numba
import numpy as np
import pytest

from pricing_core.numerics.lanes import WIDTH
from pricing_core.numerics.tridiagonal import Bounds, Rows, factor, new_rows, solve_between

NODES = 70


@numba.njit
def bounded_solution(rows, bounds):
    x = np.empty((NODES, WIDTH))
    factor(rows, NODES)
    solve_between(rows, bounds, NODES, x, new_rows(NODES))
    return x


@pytest.mark.parametrize("seed", range(20))
def test_every_lane_solves_its_own_complementarity_problem_wherever_the_contact_is(seed):
    rng = np.random.default_rng(seed)
    down, up = rng.uniform(0, 10.0 ** rng.integers(-1, 4), (2, NODES, WIDTH))
    down[0] = up[-1] = 0
    diagonal, right = 1 + down + up, rng.normal(0, 3, (NODES, WIDTH))
    wave = np.sin(np.arange(NODES) / rng.uniform(2, 20) + seed)
    low, high = (np.outer(wave + shift, np.ones(WIDTH)) for shift in (-0.5, 0.5))

    x = bounded_solution(Rows(down, diagonal, up, right, np.empty_like(up)), Bounds(low, high))

    free = (right + down * np.roll(x, 1, 0) + up * np.roll(x, -1, 0)) / diagonal
    assert x == pytest.approx(np.clip(free, low, high), abs=1e-8)
