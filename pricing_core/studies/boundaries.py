"""The stock prices at which each right is used, over the bond's life."""

import datetime
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from pricing_core.assembly.augmentation import augmented
from pricing_core.assembly.context import PricingContext, context_of, problem_of
from pricing_core.base.budget import check_time
from pricing_core.base.schema import Output, refuse
from pricing_core.engines.unsupported import fitted_without_short_rate, unsupported_by_pde
from pricing_core.market.rate_grid import every
from pricing_core.numerics.lanes import Array
from pricing_core.rules.coupons import before_coupon
from pricing_core.rules.dividends import ex_dividend, is_paid, protected
from pricing_core.rules.rights import Rights, shares_value
from pricing_core.schedule.path_terms import BY_RATIO
from pricing_core.schedule.payments import PAR
from pricing_core.solvers.pde import clause_solver, plain_solver
from pricing_core.solvers.problem import CARRY, Problem, dividend_at, rights_during, rights_on, trigger_stocks

_DATES = 50
_LOWEST_PARITY, _HIGHEST_PARITY = 5.0, 1000.0
_NODES, _STEPS, _MOST_RECORDED = 1500, 500, 1_500_000
# With no dividend a holder deep in the money is indifferent. This little extra drift breaks that tie towards holding.
_TIE_BREAK = 2e-5
_TIE = 1e-9


class Boundary(Output):
    """Where each right is used on one date. Null if it is closed, or is not used between parities of 5 and 1,000."""

    date: datetime.date = Field(description="The date.")
    moment: Literal["before", "after"] = Field(
        description="`before` is the instant before that date's coupon or dividend, if it has one."
    )
    short_rate: float | None = Field(
        default=None,
        description="The short rate, a decimal per year, if it is random. Each date then has rows for three rates.",
    )
    conversion: float | None = Field(
        description="In the stock's currency: the lowest stock price at which the holder takes shares."
    )
    call: float | None = Field(description="In the stock's currency: the lowest stock price at which the issuer calls.")
    put: float | None = Field(description="In the stock's currency: the highest stock price at which the holder puts.")


class _AtEvent(NamedTuple):
    """By stock: the value just after an event, and what a call and a put pay on it and just before it."""

    stocks: Array
    value: Array
    calls: tuple[Array, Array]
    puts: tuple[Array, Array]


def exercise_boundaries(context: PricingContext) -> tuple[Boundary, ...]:
    """From one solve on a wide mesh, to about half a percent of the stock price, or one percent with clauses."""
    today, maturity = context.timeline.dates[0], context.timeline.dates[-1]
    marks = every(max((maturity - today).days // _DATES, 1), today, maturity)
    context = context_of(context.bond, context.state, context.model, (), marks)
    problem, _ = problem_of(context, {})
    for _, what in unsupported_by_pde(context, problem):
        refuse(("boundaries",), f"They come from the PDE, which cannot price {what}.")
    for _, what in fitted_without_short_rate(context) if context.model.short_rate else ():
        refuse(("boundaries",), f"They come from the PDE, which cannot price {what} under a short rate.")
    parity = problem.terms.parity or PAR
    problem = problem._replace(spots=np.array([_LOWEST_PARITY, _HIGHEST_PARITY]) / parity)
    problem.rates[:, CARRY] -= _TIE_BREAK
    return tuple(
        boundary
        for index, rate, continuation in (_augmented if context.needs_augmenting else _plain)(context, problem)
        for boundary in _around_event(context, problem, index, rate, continuation)
    )


def _plain(context: PricingContext, problem: Problem) -> Iterator[tuple[int, float | None, _AtEvent]]:
    nodes, high = min(_NODES, _MOST_RECORDED // len(problem.events)), problem.spots[-1]
    trace = plain_solver.continuation_values(problem, nodes, max(_STEPS, 2 * len(problem.events)))
    for index, (stocks, continuation) in enumerate(trace):
        # A grid that ends at the call level is carried on by the straight line that the value is there.
        if stocks[-1] < high:
            slope = (continuation[-1] - continuation[-2]) / (stocks[-1] - stocks[-2])
            more = np.geomspace(stocks[-1], high, 200)[1:]
            continuation = np.concatenate([continuation, continuation[-1] + slope * (more - stocks[-1])])
            stocks = np.concatenate([stocks, more])
        on, before = _rights_about(problem, index)
        calls = np.maximum(on.call, shares_value(on, stocks)), np.maximum(before.call, shares_value(before, stocks))
        yield (
            index,
            None,
            _AtEvent(stocks, continuation, calls, (np.full(len(stocks), on.put), np.full(len(stocks), before.put))),
        )


def _augmented(context: PricingContext, problem: Problem) -> Iterator[tuple[int, float | None, _AtEvent]]:
    trace, short_rates = clause_solver.traced(*augmented(context, problem)[:2])
    for index, (rates, by_line) in enumerate(zip(short_rates.tolist(), trace, strict=True)):
        for line in range(2, len(rates) - 2) if context.model.short_rate else (0,):
            stocks, continuation, call, put, call_before, put_before = by_line[line]
            rate = rates[line] if context.model.short_rate else None
            yield index, rate, _AtEvent(stocks, continuation, (call, call_before), (put, put_before))


def _rights_about(problem: Problem, event: int) -> tuple[Rights, Rights]:
    """On an event, and just before it."""
    on = rights_on(problem, event)
    return on, rights_during(problem, event, problem.events[event]["time"]) if event else on


def _around_event(
    context: PricingContext, problem: Problem, index: int, rate: float | None, continuation: _AtEvent
) -> Iterator[Boundary]:
    check_time()
    (rights, rights_before), dividend = _rights_about(problem, index), dividend_at(problem, index)
    coupon, where = problem.events[index]["coupon"], {"date": context.timeline.dates[index], "short_rate": rate}
    on, before = (_trigger_prices(context, problem, max(2 * index - side, 0)) for side in range(2))
    # A trigger's price is often the boundary itself, so it gets a node.
    stocks = np.union1d(continuation.stocks, [each for each in (*on, *before) if 0 < each < np.inf])
    value, call, call_before, put, put_before = (
        np.interp(stocks, continuation.stocks, each) if np.isfinite(each[0]) else np.full(len(stocks), each[0])
        for each in (continuation.value, *continuation.calls, *continuation.puts)
    )
    used, found = _exercise(problem, rights, stocks, value, call, put, on)
    if coupon or is_paid(dividend):
        fallen = ex_dividend(dividend, stocks)
        if context.path and context.path.arrays.protection:  # in cash it is worth about the same as in shares
            threshold = context.path.arrays.thresholds[index] / problem.terms.spot
            fallen = protected(BY_RATIO, threshold, 1.0, 1.0, stocks, fallen).stock
        toggle = problem.events[index]["toggle"]
        paid = before_coupon(problem.default.split, coupon, toggle, np.interp(fallen, stocks, used), 0.0).value
        _, earlier = _exercise(problem, rights_before, stocks, paid, call_before, put_before, before)
        yield Boundary.model_validate(where | {"moment": "before"} | earlier)
    yield Boundary.model_validate(where | {"moment": "after"} | found)


def _trigger_prices(context: PricingContext, problem: Problem, slot: int) -> tuple[float, float]:
    """The lowest stock at which a call can be used, and the highest for a put."""
    if context.path is None:
        return 0.0, np.inf
    conditional, triggers = context.path.arrays.rights, context.path.arrays.triggers
    rights = (problem.before if slot % 2 else problem.on)[(slot + 1) // 2]
    records = conditional.records[conditional.starts[slot] : conditional.starts[slot + 1]]
    prices = (
        trigger_stocks(problem, triggers, rights, problem.events["time"][(slot + 1) // 2])
        if len(triggers)
        else triggers["price"]
    )
    calls, puts = (records["trigger"][records["is_put"] == is_put] for is_put in (False, True))
    lowest = prices[calls].min() if len(calls) and calls.min() >= 0 and np.isinf(rights["call"]) else 0.0
    return lowest, prices[puts].max() if len(puts) and puts.min() >= 0 and np.isinf(rights["put"]) else np.inf


def _exercise(
    problem: Problem,
    rights: Rights,
    stocks: Array,
    continuation: Array,
    cap: Array,
    put: Array,
    reach: tuple[float, float],
) -> tuple[Array, dict[str, float | None]]:
    """The value once the rights are used, and where each starts to be."""
    shares, cash = shares_value(rights, stocks), cap[0]  # at the lowest stock a called holder takes cash
    cap, put = np.where(stocks < reach[0], np.inf, cap), np.where(stocks > reach[1], -np.inf, put)
    converted = shares if rights.convertible else np.full(len(stocks), -np.inf)
    called, inside = np.minimum(continuation, cap), (problem.spots[0] <= stocks) & (stocks <= problem.spots[-1])

    def edge(gains: Array, direction: int) -> float | None:
        """The first stock price, going up or down, at which a right gains. Between nodes the gain is linear."""
        gains, prices = (gains + _TIE * (100 + shares))[inside][::direction], stocks[inside][::direction]
        if not (gains >= 0).any():
            return None
        first = int(np.argmax(gains >= 0))
        if first == 0 or not np.isfinite(gains[first - 1 : first + 1]).all():
            return float(prices[first] * problem.terms.spot)
        return float(np.interp(0.0, gains[first - 1 : first + 1], prices[first - 1 : first + 1]) * problem.terms.spot)

    forced = np.minimum(continuation - cap, shares - np.maximum(cash, put))
    found = {
        "conversion": edge(np.maximum(converted - np.maximum(called, put), forced), 1),
        "call": edge(continuation - cap, 1),
        "put": edge(put - np.maximum(called, converted), -1),
    }
    return np.maximum(np.maximum(called, put), converted), found
