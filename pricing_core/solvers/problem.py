"""What every solver takes. Values are dirty points, and the stock is a multiple of today's price."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.models.default import DefaultRule
from pricing_core.models.links import HazardLink, zero_is_default
from pricing_core.numerics.compiling import inlined, kernel, shared
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, Numeric, load, store
from pricing_core.rules.default import Recovery, recovery_of
from pricing_core.rules.dividends import Dividend
from pricing_core.rules.rights import Rights, Terms, rights_of
from pricing_core.rules.triggers import trigger_stock

# Each piece of `Problem.rates` is an array of lanes with these rows.
RATE, HAZARD, VARIANCE, CARRY, RECOVERY = range(5)
RATE_ROWS = 5
# With a short rate there are two more, the same in every piece, and RATE is the forward rate of today's curve.
RATE_VOLATILITY, CORRELATION = 5, 6


class Smiles(NamedTuple):
    """What multiplies the variance: linear in the square root between strikes, and flat outside them.

    Smile i holds until `ends[i]`, the last one for ever, and has the strikes from `starts[i]` to `starts[i + 1]`.
    """

    ends: Array
    starts: NDArray[np.int64]
    log_strikes: Array
    root_factors: Array  # lanes


NO_SMILES = Smiles(np.empty(0), np.zeros(1, np.int64), np.empty(0), np.empty((0, WIDTH)))


class Problem(NamedTuple):
    """One bond under one scenario a lane. `events`, `before`, `on` and `tomorrow` are a `Timeline`'s."""

    events: NDArray[np.void]
    before: NDArray[np.void]
    on: NDArray[np.void]
    tomorrow: int
    rate_times: Array  # piece i of `rates` holds from time i to time i + 1
    rates: Array
    smiles: Smiles
    spots: Array  # where the solution is wanted
    terms: Terms
    default: DefaultRule
    link: HazardLink


class History(NamedTuple):
    """What past closes leave a path to start from. `counted`, `met_today` and `is_due` have an entry a trigger."""

    counted: tuple[tuple[bool, ...], ...]  # whether each close of its window counts, oldest first
    met_today: tuple[bool, ...]  # at the latest close, so that its right can be used at once
    is_convertible: bool  # a quarterly or knock-in trigger has opened conversion
    averaged: float  # the sum of the past closes in a final average
    closes: tuple[float, ...]  # oldest first, enough for any reset's or trigger's average
    is_due: tuple[bool, ...]  # it restarts and is met, so the next close meets it too, whatever that close is
    fixings: tuple[float, ...]  # the closes that `averaged` is the sum of


NO_HISTORY = History((), (), False, 0.0, (), (), ())


def bond_floor_of(problem: Problem) -> Problem:
    """The same bond with its puts, but without conversion or calls."""
    events, before, on, tomorrow, rate_times, rates, smiles, spots, terms, default, link = problem
    before, on, terms = before.copy(), on.copy(), Terms(0.0, terms.spot, terms.final_payment, 0.0, 1.0)
    before["convertible"] = on["convertible"] = 0.0
    before["call"] = on["call"] = np.inf
    default = default._replace(share_hazard=0.0) if default.share_hazard else default
    return Problem(events, before, on, tomorrow, rate_times, rates, smiles, spots, terms, default, link)


@shared
def rights_on(problem: Problem, event: Numeric) -> Rights:
    """What is open on an event's date, once its coupon and dividend are gone."""
    return rights_of(
        problem.terms, problem.on[event], problem.on[event]["accrued"], problem.on[event]["with_shares"], 0.0
    )


@shared
def rights_during(problem: Problem, event: Numeric, time: Numeric) -> Rights:
    """The windows that are open between an event and the one before it."""
    start, end = problem.events[event - 1]["time"], problem.events[event]["time"]
    first, last, share = problem.on[event - 1], problem.before[event], (time - start) / (end - start)
    accrued = first["accrued"] + (last["accrued"] - first["accrued"]) * share
    with_shares = first["with_shares"] + (last["with_shares"] - first["with_shares"]) * share
    return rights_of(problem.terms, last, accrued, with_shares, 1 - share)


def trigger_stocks(problem: Problem, triggers: Numeric, rights: Numeric, time: Numeric = 0.0) -> Numeric:
    """The stock that each trigger tests, under these records of a timeline's rights."""
    parity = problem.terms.parity * rights["ratio"]
    return trigger_stock(triggers, rights["notional"], parity, 1 / problem.terms.spot, time)


@shared
def dividend_at(problem: Problem, event: int) -> Dividend:
    dated = problem.events[event]
    rates = problem.rates[cell_of(problem.rate_times, len(problem.rates), dated["time"])]
    loses_value = rates[HAZARD, 0] > 0 and problem.default.value * rates[RECOVERY, 0] < 1
    can_ruin = zero_is_default(problem.link) and loses_value
    return Dividend(dated["stock_kept"], dated["cash_dividend"] / problem.terms.spot, can_ruin)


@inlined
def recovery_in(problem: Problem, event: int, rates: Array, discount_to_maturity: Lanes) -> Recovery:
    """In the period that ends at an event."""
    return recovery_of(problem.default, load(rates, RECOVERY), problem.events[event]["claim"], discount_to_maturity)


@kernel
def mean_rates(problem: Problem, start: float, end: float, means: Array) -> None:
    """Fills `means` with each row's mean between two times. Using these a step keeps a scheme second order."""
    times = problem.rate_times
    piece = max(cell_of(times, len(problem.rates), start), 0)
    for row in range(RATE_ROWS):
        store(means, row, load(problem.rates[piece], row))
    while piece + 1 < len(problem.rates) and times[piece + 1] < end:
        piece += 1
        reached = min(times[piece + 1], end)
        share = (reached - times[piece]) / (reached - start)
        for row in range(RATE_ROWS):
            store(means, row, load(means, row) + share * (load(problem.rates[piece], row) - load(means, row)))


@inlined
def strikes_at(smiles: Smiles, time: float) -> tuple[int, int]:
    """The range of strikes of the smile that holds up to `time`; empty if there is none."""
    if len(smiles.ends) == 0:
        return 0, 0
    index = 0
    while index + 1 < len(smiles.ends) and smiles.ends[index] < time:
        index += 1
    return smiles.starts[index], smiles.starts[index + 1]


@inlined
def across_strikes(log_strikes: Array, values: Array, first: int, stop: int, log_stock: float) -> tuple[Lanes, int]:
    """Linear between strikes and flat outside. Also gives the strike below, from which the next search can start."""
    while first + 1 < stop and log_strikes[first + 1] <= log_stock:
        first += 1
    below = load(values, first)
    if first + 1 == stop or log_stock <= log_strikes[first]:
        return below, first
    share = (log_stock - log_strikes[first]) / (log_strikes[first + 1] - log_strikes[first])
    return below + share * (load(values, first + 1) - below), first
