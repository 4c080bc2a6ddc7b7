"""Fits the model to the market going forward in time, as Andersen and Buffum (2004) do.

A linked hazard's level is scaled until the issuer survives as its curve says, and the local volatility is set until
options come out at their quotes. Each moves the other, so they are found together, an expiry at a time.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.base.schema import InputWarning, Path, dotted, no_effect, refuse, refuse_all
from pricing_core.calibration.local_volatility import Targets, fit_expiry
from pricing_core.calibration.options import Expiry, Options, refuse_arbitrage
from pricing_core.market.rate_grid import RateGrid
from pricing_core.models.links import HazardLink, hazard_factor
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.solvers.fokker_planck import PIECE, Distribution, Dynamics
from pricing_core.solvers.problem import CARRY, HAZARD, NO_SMILES, RATE, VARIANCE, Smiles

_FAIR_MISS, _WORST_MISS = 0.0005, 0.005  # in implied volatility: the first is warned of, the second refused
_FARTHEST_STRIKE = 5.0  # standard deviations: further out, an option is worth too little to fit
_WIDEST_DEVIATION = 4.0  # beyond it a call is all but the stock, and says nothing of the volatility
_WORST_SURVIVAL_MISS = 5e-5
_FARTHEST_FRAME = 16.0


class Stock(NamedTuple):
    """`kept` and `paid` are the dividends at the end of each piece of the grid, cash being in multiples of the spot."""

    link: HazardLink
    drop: float
    kept: Array
    paid: Array


class FittedExpiry(NamedTuple):
    options: Options
    volatilities: Array  # local, in lanes
    misses: Array


class Fit(NamedTuple):
    rates: Array
    smiles: Smiles
    expiries: list[FittedExpiry]
    warnings: list[InputWarning]


def fit(grid: RateGrid, rates: Array, stock: Stock, refits: bool, expiries: Sequence[Expiry], shifts: Array) -> Fit:
    """`rates` hold the curve's hazard if `refits`. Lane i has `shifts[i]` added to every implied volatility."""
    lengths = np.diff(grid.times)
    hazards = rates[:, HAZARD] * (1.0 if refits else hazard_factor(stock.link, 1.0, 0.0))
    log_survivals = -np.cumsum(hazards * lengths[:, np.newaxis], axis=0)
    forwards = _forwards(rates, lengths, stock, np.exp(log_survivals))
    warnings: list[InputWarning] = []
    every_expiry = _options(grid, expiries, forwards[:, 0], log_survivals[:, 0], stock, warnings)
    # Where a link is not refitted, the chance of default is not known until the fit, which then shows any conflict.
    is_known = refits or stock.link == HazardLink(stock.link.log_scale)
    refuse_arbitrage(
        [options._replace(worthless_chance=options.worthless_chance * is_known) for options in every_expiry]
    )

    pieces = _pieces(grid, rates[:, RATE, 0] - rates[:, CARRY, 0] + stock.drop * hazards[:, 0], stock)
    distribution = _starting_distribution(grid, rates, stock, every_expiry, -log_survivals[-1, 0])
    everything = Dynamics(
        pieces,
        rates,
        log_survivals if refits else log_survivals[:0],
        np.zeros(1),
        np.sqrt(rates[:1, VARIANCE]),
        stock.link,
        stock.drop,
        bool(expiries) and stock.drop < 1,
    )
    rates, fitted, first = rates.copy(), [], 0
    for options in every_expiry:
        stop = grid.piece_ending(options.expiry.date) + 1
        strikes = (
            options.strikes[:, np.newaxis].repeat(WIDTH, 1) if options.expiry.strikes else forwards[stop - 1 : stop]
        )
        quoted = np.array(options.expiry.volatilities)[:, np.newaxis]
        everything = everything._replace(log_strikes=np.log(options.strikes), volatilities=quoted.repeat(WIDTH, 1))
        targets = Targets(options.time, forwards[stop - 1], strikes, quoted + shifts)
        found = fit_expiry(distribution, _between(everything, first, stop), targets)
        fitted.append(FittedExpiry(options, found.volatilities, found.misses))
        _judge(fitted[-1], warnings)
        everything = everything._replace(volatilities=found.volatilities)
        distribution, rates[first:stop, HAZARD] = found.distribution, found.levels
        rates[first:, VARIANCE], first = _at_the_money(fitted[-1]) ** 2, stop
    if refits and first < len(pieces):
        distribution, rates[first:, HAZARD] = distribution.advanced(_between(everything, first, len(pieces)))
    if refits and not abs(miss := distribution.survival()[0] - math.exp(log_survivals[-1, 0])) < _WORST_SURVIVAL_MISS:
        refuse(
            ("market", "credit", "link"), f"It cannot be refitted to the curve: survival is {miss:.2g} off. Weaken it."
        )
    return Fit(rates, _smiles(fitted), fitted, warnings)


def _between(dynamics: Dynamics, first: int, stop: int) -> Dynamics:
    return dynamics._replace(
        **{name: getattr(dynamics, name)[first:stop] for name in ("pieces", "rates", "log_survivals")}
    )


def _forwards(rates: Array, lengths: Array, stock: Stock, survivals: Array) -> Array:
    """Lanes, at the end of each piece. A stock that default takes to zero pays no more dividends."""
    growth = np.cumprod(
        np.exp((rates[:, RATE] - rates[:, CARRY]) * lengths[:, np.newaxis]) * stock.kept[:, np.newaxis], axis=0
    )
    paid = stock.paid[:, np.newaxis] * (survivals if stock.drop == 1 else 1.0)
    return np.asarray(growth * (1 - np.cumsum(paid / growth, axis=0)))


def _options(
    grid: RateGrid,
    expiries: Sequence[Expiry],
    forwards: Array,
    log_survivals: Array,
    stock: Stock,
    warnings: list[InputWarning],
) -> list[Options]:
    every_expiry, first = [], 0
    for expiry in expiries:
        piece = grid.piece_ending(expiry.date)
        time, forward = float(grid.times[piece + 1]), float(forwards[piece])
        if piece < first or time < 1e-6 or not 1e-6 < forward < 1e6:
            refuse(
                expiry.path,
                "It has no time to expiry on market.day_count, or the rates and dividends leave it no usable forward.",
            )
        if max(expiry.volatilities) * math.sqrt(time) > _WIDEST_DEVIATION:
            refuse(expiry.path, f"Volatility times the square root of its years must be at most {_WIDEST_DEVIATION:g}.")
        strikes = np.array(expiry.strikes or [forward])
        is_near = np.abs(np.log(strikes / forward)) < _FARTHEST_STRIKE * np.array(expiry.volatilities) * math.sqrt(time)
        if not is_near.any():
            refuse(
                expiry.path, f"Every strike is far from the forward, {forward:.4g} times the spot. Check their unit."
            )
        far = (path for path, near in zip(expiry.quote_paths, is_near, strict=True) if not near)
        warnings += [no_effect(dotted(path), "its option is worth next to nothing.") for path in far]
        kept = np.flatnonzero(is_near).tolist()
        expiry = expiry._replace(
            volatilities=tuple(expiry.volatilities[index] for index in kept),
            quote_paths=tuple(expiry.quote_paths[index] for index in kept),
        )
        worthless = -math.expm1(log_survivals[piece]) if stock.drop == 1 else 0.0
        every_expiry.append(
            Options(expiry, time, forward, strikes[kept], worthless, bool(stock.paid[first : piece + 1].any()))
        )
        first = piece + 1
    return every_expiry


def _pieces(grid: RateGrid, drifts: Array, stock: Stock) -> NDArray[np.void]:
    """The frame follows the forward of a stock that does not default."""
    rows, frame = [], 0.0
    columns = grid.times[1:], np.diff(grid.times), drifts, stock.kept, stock.paid
    for end, length, drift, kept, paid in zip(*(column.tolist() for column in columns), strict=True):
        grown = min(max(frame + drift * length, -_FARTHEST_FRAME), _FARTHEST_FRAME)
        after = grown + math.log(kept * max(1 - paid * math.exp(-grown) / kept, 0.5))
        # The distribution starts as a spike, and changes on the scale of its own age.
        steps = max(round(5 * length / end), math.ceil(10 * abs(grown - frame)), 1)
        rows.append((length, frame, grown, after, kept, paid, steps))
        frame = after
    return np.array(rows, PIECE)


def _starting_distribution(
    grid: RateGrid, rates: Array, stock: Stock, every_expiry: Sequence[Options], total_hazard: float
) -> Distribution:
    life, lowest = float(grid.times[-1]), math.sqrt(rates[0, VARIANCE, 0])
    highest, first_time = lowest, min(life, 0.25)
    if every_expiry:
        lowest, first_time = min(every_expiry[0].expiry.volatilities), min(first_time, every_expiry[0].time)
        highest = 1.5 * max(max(options.expiry.volatilities) for options in every_expiry)
    deviation, drift = highest * math.sqrt(life), stock.drop * total_hazard
    reach = min(deviation**2 / 2 + 5.5 * deviation + drift, 25.0)
    fall = -math.log(max(1 - stock.drop, 1e-4)) if every_expiry and stock.drop < 1 else 0.0
    return Distribution.today(lowest * math.sqrt(first_time), max(reach + fall, 12.0 * stock.paid.any()), reach)


def _judge(fitted: FittedExpiry, warnings: list[InputWarning]) -> None:
    problems: list[tuple[Path, str]] = []
    for path, miss in zip(fitted.options.expiry.quote_paths, fitted.misses.tolist(), strict=True):
        found = f"The model's nearest is {abs(miss) * 100:.2f} volatility points {'above' if miss > 0 else 'below'} it."
        if not abs(miss) <= _WORST_MISS:
            problems.append(
                (path, f"{found} With this default risk and the other quotes, no local volatility gives it.")
            )
        elif abs(miss) > _FAIR_MISS:
            warnings.append((dotted(path), found))
    refuse_all(problems)


def _at_the_money(fitted: FittedExpiry) -> Array:
    """Lanes."""
    logs, forward = np.log(fitted.options.strikes), math.log(fitted.options.forward)
    return np.array([np.interp(forward, logs, lane) for lane in fitted.volatilities.T])


def _smiles(fitted: Sequence[FittedExpiry]) -> Smiles:
    if all(len(each.volatilities) == 1 for each in fitted):
        return NO_SMILES
    return Smiles(
        np.array([each.options.time for each in fitted]),
        np.cumsum([0, *(len(each.volatilities) for each in fitted)]),
        np.concatenate([np.log(each.options.strikes) for each in fitted]),
        np.concatenate([each.volatilities / _at_the_money(each) for each in fitted]),
    )
