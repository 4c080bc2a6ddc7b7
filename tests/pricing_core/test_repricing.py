"""One resolved bond under many markets."""

import numpy as np
import pytest

from pricing_core import PriceRequest
from pricing_core.assembly.context import context_for
from pricing_core.numerics.lanes import WIDTH
from pricing_core.repricing import repriced
from pricing_core.solvers.pde import clause_solver, plain_solver
from tests.bonds import SEASONED, assert_close, priced, vary
from tests.markets import ZEROS

PLAIN = vary(SEASONED, model="desk", greeks=[], bond__settlement_days=2)
CALL = {"start": "2026-03-16", "price": 100, "notice_days": 30, "trigger": {"level": 1.3, "days": 20, "window": 30}}
SOFT = vary(PLAIN, bond__calls=[CALL], bond__conversion__keeps_final_coupon=True, bond__coupon__ex_days=15)
RESET = {"trigger": {"level": 0.85, "days": 15, "window": 30}, "floor": 40, "probability": 0.1}
MOVES = [
    *({"market__volatility": each} for each in (0.2, 0.3, 0.35, 0.45, 0.55)),
    *({"market__credit__spread": each} for each in (0.005, 0.08)),
    {"market__credit__recovery": 0.1},
    {"market__yield_curve": 0.01},
    {"market__yield_curve": 0.06, "market__volatility": 0.25},
]
SPOTS = np.array([0.8, 1.0, 1.2])


def context_of(request, **changes):
    return context_for(PriceRequest.model_validate(vary(request, **changes)))


def assert_as_if_priced_apart(request, moves):
    contexts = [context_of(request, **move)._replace(spots=SPOTS) for move in moves]
    prices, errors = repriced(contexts, PriceRequest.model_validate(request).method)
    for move, row, doubts in zip(moves, prices, errors, strict=True):
        for spot, price, error in zip(SPOTS * request["market"]["spot"], row, doubts, strict=True):
            apart = priced(request, market__spot=spot, market__past_closes=[request["market"]["spot"]], **move)
            assert_close(apart, price, 0.2, slack=error)
            assert error <= 2 * apart.method.tolerance


def test_terms_are_resolved_once_for_all_markets():
    first = context_of(SOFT)
    for move in (*MOVES, {"market__spot": 70}, {"market__yield_curve": ZEROS}, {"market__dividend_yield": 0.03}):
        moved = context_of(SOFT, **move)
        assert moved.timeline is first.timeline and moved.path is first.path


@pytest.mark.parametrize(
    ("request_", "solver"),
    [(PLAIN, plain_solver), (SOFT, clause_solver), (vary(SOFT, bond__conversion__resets=[RESET]), clause_solver)],
    ids=["plain", "soft call", "reset"],
)
def test_markets_share_a_solve_and_agree_with_separate_prices(monkeypatch, request_, solver):
    lanes, solve = [], solver.solve
    monkeypatch.setattr(solver, "solve", lambda *given: lanes.append(given[-1]) or solve(*given))
    assert_as_if_priced_apart(request_, MOVES)
    assert lanes[0] == WIDTH


@pytest.mark.parametrize("method", ["auto", "tree"])
def test_markets_that_lanes_cannot_carry_are_priced_alone(method):
    moves = [
        {},
        {"market__valuation_date": "2025-12-01"},
        {"market__yield_curve": ZEROS},
        {"market__borrow_rate": 0.02},
    ]
    assert_as_if_priced_apart(vary(PLAIN, method=method), [*moves, MOVES[0]])
