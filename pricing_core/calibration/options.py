"""Option quotes as undiscounted prices in multiples of the spot, and the arbitrage that they must be free of."""

import math
from collections.abc import Iterator, Sequence
from datetime import date
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pricing_core.base.schema import Path, dotted, refuse_all
from pricing_core.calibration.option_formulas import black
from pricing_core.market.tenors import add_tenor, check_horizon
from pricing_core.market.volatility import ImpliedVolatilities, Smile, TermVolatility
from pricing_core.numerics.lanes import Array

PATH = ("market", "volatility")

_ROUNDING = 1e-9


class Expiry(NamedTuple):
    """One expiry's quotes by rising strike. With no strikes, the one quote is struck at the forward."""

    date: date
    strikes: tuple[float, ...]
    volatilities: tuple[float, ...]
    path: Path
    quote_paths: tuple[Path, ...]


class Options(NamedTuple):
    """The same in the model's terms."""

    expiry: Expiry
    time: float
    forward: float
    strikes: Array
    worthless_chance: float  # that default has taken the stock to zero
    follows_cash_dividend: bool  # since the previous expiry


def expiries_of(quotes: ImpliedVolatilities, today: date, spot: float) -> list[Expiry]:
    expiries = []
    entries: Sequence[TermVolatility | Smile] = quotes.term_structure or quotes.surface or ()
    for index, entry in enumerate(entries):
        path = (*PATH, "surface" if quotes.surface else "term_structure", index)
        day = entry.date or add_tenor(today, entry.tenor or "")
        check_horizon(path, today, day)
        if isinstance(entry, TermVolatility):
            expiries.append(Expiry(day, (), (entry.volatility,), path, (path,)))
            continue
        strikes = entry.moneyness or [strike / spot for strike in entry.strikes or ()]
        rows = zip(
            strikes, entry.volatilities, ((*path, "volatilities", at) for at in range(len(strikes))), strict=True
        )
        rising, volatilities, paths = zip(*sorted(rows), strict=True)
        expiries.append(Expiry(day, rising, volatilities, path, paths))
    expiries.sort(key=lambda expiry: expiry.date)
    refuse_all(
        (later.path, f"It expires on {later.date}, as {dotted(earlier.path[2:])} does. Keep one of them.")
        for earlier, later in pairwise(expiries)
        if earlier.date == later.date
    )
    return expiries


def refuse_arbitrage(every_expiry: Sequence[Options]) -> None:
    problems = [problem for options in every_expiry for problem in _across_strikes(options)]
    for earlier, later in pairwise(every_expiry):
        if not later.follows_cash_dividend:  # which breaks the comparison of prices at equal moneyness
            problems += _across_expiries(earlier, later)
    refuse_all(problems)


def _puts(options: Options) -> tuple[Array, Array]:
    """Strikes and prices over the forward, from a strike of zero."""
    strikes = options.strikes / options.forward
    deviations = np.array(options.expiry.volatilities) * math.sqrt(options.time)
    prices, _ = black(1.0, strikes, deviations, is_call=False)
    return np.concatenate([[0.0], strikes]), np.concatenate([[0.0], prices])


def _across_strikes(options: Options) -> Iterator[tuple[Path, str]]:
    """A put's slope in its strike is the chance of ending below it, so it must rise from the chance of zero to one."""
    (strikes, puts), paths = _puts(options), options.expiry.quote_paths
    slopes = (np.diff(puts) / np.diff(strikes)).tolist()
    if slopes[0] < options.worthless_chance - _ROUNDING:
        yield (
            paths[0],
            (
                f"Arbitrage against credit: its put is worth {slopes[0]:.2%} of the discounted strike, "
                f"but default alone pays {options.worthless_chance:.2%}. "
                "Raise it, leave it out, or lower the hazard or model.stock_drop."
            ),
        )
    for index in range(1, len(slopes)):
        if slopes[index] > 1 + _ROUNDING:
            yield paths[index], "Call spread arbitrage: its call is worth more than the one at the next lower strike."
        elif slopes[index] < slopes[index - 1] - _ROUNDING:
            yield (
                paths[index - 1],
                "Butterfly arbitrage: its price is above the line between the strikes on either side.",
            )


def _across_expiries(earlier: Options, later: Options) -> Iterator[tuple[Path, str]]:
    """Prices are convex in the strike, so the line between later quotes is the most that an earlier one can be."""
    (strikes, puts), (later_strikes, later_puts) = _puts(earlier), _puts(later)
    ceilings = np.interp(strikes, later_strikes, later_puts) + np.maximum(strikes - later_strikes[-1], 0)
    if len(dearer := np.flatnonzero(puts > ceilings + _ROUNDING)):
        nearest = int(np.abs(later_strikes[1:] - strikes[dearer[0]]).argmin())
        other = dotted(earlier.expiry.quote_paths[dearer[0] - 1][2:])
        yield (
            later.expiry.quote_paths[nearest],
            f"Calendar arbitrage: it is worth less than {other}, which expires earlier.",
        )
