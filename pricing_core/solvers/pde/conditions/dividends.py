"""Where an ex-date takes a node, and what dividend protection gives for it."""

import math
from typing import NamedTuple

from pricing_core.numerics.compiling import inlined
from pricing_core.rules.dividends import Dividend, ex_dividend, is_ruined, protected
from pricing_core.schedule.payments import PAR
from pricing_core.solvers.pde.clauses import Clauses
from pricing_core.solvers.pde.exchange_rate import is_foreign, rate_at
from pricing_core.solvers.problem import Problem


class Landing(NamedTuple):
    stock: float  # times the new multiple of the ratio
    multiple: float
    cash: float
    is_ruined: bool
    regime: float  # there is a kink between two landings that differ in it


@inlined
def unprotected_landing(dividend: Dividend, stock: float) -> Landing:
    fallen = ex_dividend(dividend, stock)
    return Landing(fallen, 1.0, 0.0, is_ruined(dividend, fallen), 1.0 * (fallen > 0))


@inlined
def protected_landing(
    problem: Problem, clauses: Clauses, event: int, dividend: Dividend, multiple: float, stock: float
) -> Landing:
    """`stock` is times `multiple`."""
    path, before, time, spot = clauses.path, problem.before[event], problem.events[event]["time"], problem.terms.spot
    own, fx = stock / multiple, 1.0
    if is_foreign(clauses.fx):
        fx = rate_at(clauses.fx, time, own)
        dividend = Dividend(
            dividend.stock_kept, dividend.cash * fx * math.exp(-clauses.fx.forward_drift * time), dividend.can_ruin
        )
    fallen, moved = ex_dividend(dividend, own), multiple * before["ratio"] * PAR / before["notional"]
    share = protected(
        path.protection, path.thresholds[event] * fx / spot, path.conversion_price * fx / spot, moved, own, fallen
    )
    raised = multiple * share.stock / max(fallen, 1e-300) if share.stock > fallen else multiple
    cash, regime = (
        share.cash * multiple * problem.terms.parity * before["ratio"],
        (fallen > 0) + 2.0 * (share.stock + share.cash > fallen),
    )
    return Landing(multiple * share.stock, raised, cash, is_ruined(dividend, fallen), regime)
