import numpy as np
import pytest

from pricing_core.numerics.richardson import Convergence, ErrorRule, refine, richardson
from pricing_core.solvers.error_budget import Allowance, ErrorBudget, discretisation_target

RULE = ErrorRule(last=1.0, earlier=0.0, plain=0.0, least_meshes=3)


def on_meshes(convergence, count):
    """7, with an error of the stated order and a smaller one of the next."""
    for spacing in convergence.ratio ** -np.arange(count, dtype=float):
        yield np.full((1, 1, 1), 7 + spacing**convergence.order + 0.1 * spacing ** (convergence.order + 1))


@pytest.mark.parametrize("convergence", [Convergence(1, 2), Convergence(2, 2), Convergence(2, 1.5)])
def test_the_leading_error_is_removed_and_the_rest_is_covered(convergence):
    assert richardson(7 + 3, 7 + 3 / convergence.ratio**convergence.order, convergence) == pytest.approx(7)
    tableau = refine(on_meshes(convergence, 50), convergence, RULE, 1e-6)
    assert abs(tableau.best.item() - 7) < tableau.errors.item() <= 1e-6


@pytest.mark.parametrize("count", [2, 4])
def test_when_the_meshes_run_out_the_error_is_a_whole_change(count):
    halving = Convergence(2, 2)
    tableau = refine(on_meshes(halving, count), halving, RULE, 1e-9)
    assert 10 * abs(tableau.best.item() - 7) < tableau.errors.item() < 1


def test_an_allowance_adds_to_the_error_and_takes_from_the_tolerance():
    allowances = Allowance("edges", 0.1, "accuracy").of(0.2)
    assert ErrorBudget(0.01, 0.003).adding(allowances).total == pytest.approx(0.033)
    assert discretisation_target(0.05, allowances, 0.05) == pytest.approx(0.03)
