"""Reads what each right pays at a node from an obstacle, in the form that `rules.exercise` takes."""

import math
from typing import NamedTuple

from pricing_core.numerics.compiling import inlined
from pricing_core.numerics.lanes import if_positive, load
from pricing_core.rules.exercise import Payoffs, if_convertible, payoffs_of, prefers_shares
from pricing_core.rules.rights import Rights
from pricing_core.solvers.pde.workspace import CLOSED, OPEN, Obstacle
from pricing_core.solvers.problem import Problem

ANY_TRIGGER = -2


class Instant(NamedTuple):
    """Which rights are open, and where they are wanted."""

    time: float
    rights: Rights  # the plain ones
    slot: int  # of the conditional ones, or NONE for none
    trigger: int  # that is met; or NONE, or ANY_TRIGGER
    line: int
    first_node: int


@inlined
def payoffs_at(problem: Problem, rights: Rights, is_open: bool, obstacle: Obstacle, node: int, stock: float) -> Payoffs:
    plain = if_convertible(payoffs_of(rights, stock), is_open, problem.terms.parity_floor)
    lowest, cash, gap = (
        load(obstacle.lowest[OPEN if is_open else CLOSED], node),
        obstacle.call_cash[node],
        obstacle.shares_less_cash[node],
    )
    # Whatever holds the bond above its shares is a put.
    put = if_positive(lowest - max(plain.conversion, -1e300), lowest, -math.inf)
    has_notice = math.isnan(gap)
    takes_shares = prefers_shares(plain.parity + rights.with_shares if has_notice else gap + cash, cash)
    call, part = load(obstacle.call, node), load(obstacle.part_under_notice, node)
    return Payoffs(
        plain.parity, plain.conversion, put, call, cash, takes_shares, obstacle.call_is_tie[node], has_notice, part
    )
