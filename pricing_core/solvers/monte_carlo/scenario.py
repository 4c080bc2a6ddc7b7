"""One lane of a problem as the world that kernels take, and blocks of paths that start in it."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.market.data import Market
from pricing_core.models.links import rate_slope
from pricing_core.models.short_rates import ShortRate
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.schedule.trigger_schedules import DAILY
from pricing_core.solvers.averaging import already_settled
from pricing_core.solvers.error_budget import LEAST_SAVING_BY_REGRESSION
from pricing_core.solvers.monte_carlo.closes import WINDOW_WORDS, count_close
from pricing_core.solvers.monte_carlo.levels import place_call_levels
from pricing_core.solvers.monte_carlo.notice import gaps_by_normal, notice_of
from pricing_core.solvers.monte_carlo.records import (
    CONVERSION_DAYS,
    GAP,
    GAP_AHEAD,
    NORMAL,
    PATH,
    Block,
    ExchangeRate,
    Singles,
    World,
)
from pricing_core.solvers.monte_carlo.schedule import Stops, nodes_of
from pricing_core.solvers.monte_carlo.sizes import closes_remembered
from pricing_core.solvers.planning import integral
from pricing_core.solvers.problem import CARRY, CORRELATION, HAZARD, RATE, RECOVERY, VARIANCE, History, Problem
from pricing_core.solvers.rate_paths import RatePaths, rate_paths

_NO_RATES = np.zeros((0, 0, 0), np.float32)
_MOST_NORMALS = 1_000_000  # of the short rate, drawn at once


class Inputs(NamedTuple):
    """What a simulation needs that a problem does not hold."""

    path: PathArrays
    bare_path: PathArrays  # with no clause, for the bond floor
    history: History
    market: Market
    short_rate: ShortRate | None
    follows_fx: bool  # something reads the stock in its own currency
    seed: int


class Scenario(NamedTuple):
    inputs: Inputs
    world: World
    rates: RatePaths | None
    start: Block  # one path, with the past closes behind it


class Sample(NamedTuple):
    """The random numbers of one block, which every spot shares."""

    seeds: NDArray[np.uint64]
    rates: Singles


def in_lane(problem: Problem, lane: int) -> Problem:
    """With that lane's scenario in all of them."""
    lanes = [lane] * WIDTH
    smiles = problem.smiles._replace(root_factors=problem.smiles.root_factors.take(lanes, axis=1))
    return problem._replace(rates=problem.rates.take(lanes, axis=2), smiles=smiles)


def scenario_of(problem: Problem, inputs: Inputs, stops: Stops) -> Scenario:
    """Of the first lane."""
    (nodes, levels), smiles = nodes_of(problem, inputs.path, stops), problem.smiles
    times, moves = nodes["time"], nodes["length"] > 0
    for name, row in (("interest", RATE), ("hazard", HAZARD), ("variance", VARIANCE), ("carry", CARRY)):
        nodes[name] = np.diff(integral(problem, problem.rates[:, row, 0], times), prepend=0.0) * moves
    nodes["recovery"] = problem.rates[0, RECOVERY, 0]
    to_come = nodes["interest"].sum() - nodes["interest"].cumsum() + nodes["interest"] / 2
    nodes["discount"] = np.exp(-to_come * problem.default.par_is_discounted)
    if len(smiles.ends):
        smile = np.minimum(np.searchsorted(smiles.ends, times - nodes["length"] / 2), len(smiles.ends) - 1)
        nodes["first_strike"], nodes["stop_strike"] = smiles.starts[smile], smiles.starts[smile + 1]

    correlation = float(np.clip(problem.rates[0, CORRELATION, 0], -1, 1)) if inputs.short_rate else 0.0
    fx, by_rate = _exchange_rate(problem, inputs, correlation), rate_slope(inputs.market.credit.link)
    nodes["cash_dividend"] *= np.exp(-fx.drift * times)  # the path's own rate takes the place of the forward
    notice = notice_of(problem, inputs.path, inputs.short_rate, by_rate)
    world = World(
        nodes=nodes,
        levels=levels,
        path=inputs.path,
        notice=notice,
        smiles=smiles,
        terms=problem.terms,
        default=problem.default,
        link=problem.link,
        fx=fx,
        rate_correlation=correlation,
        hazard_by_rate=by_rate,
        least_saving=LEAST_SAVING_BY_REGRESSION,
        due=_as_bits(inputs.history.is_due),
    )
    place_call_levels(world)
    steps = np.cumsum([0.0, *nodes["length"][moves]])
    model = inputs.short_rate if moves.any() else None  # under 30/360 the last day may take no time
    rates = rate_paths(model, problem, 0, steps) if model else None
    if rates and len(notice.values):
        nodes["gap_by_normal"] = gaps_by_normal(rates, nodes)
    return Scenario(inputs, world, rates, _todays_path(problem, inputs))


def sample_of(scenario: Scenario, purpose: int, number: int, count: int) -> Sample:
    """The first `count` paths of a block. They depend on nothing but the seed and these two numbers."""

    def generator(stream: int) -> np.random.Generator:
        return np.random.default_rng(
            np.random.SeedSequence([scenario.inputs.seed, purpose, number], spawn_key=[stream])
        )

    seeds = generator(0).integers(2**64, size=count, dtype=np.uint64)
    if scenario.rates is None:
        return Sample(seeds, _NO_RATES)
    steps = scenario.world.nodes[scenario.world.nodes["length"] > 0]
    has_ahead, factors = scenario.world.default.par_is_discounted, scenario.rates.factors
    rates = np.empty((len(steps), count, GAP_AHEAD + has_ahead), np.float32)
    of_rates, some = generator(1), max(_MOST_NORMALS // (len(steps) * factors), 64)
    for first in range(0, count, some):
        normals = of_rates.standard_normal((min(some, count - first), len(steps), factors))
        gaps = scenario.rates.mean_rates(normals) - steps["interest"] / steps["length"]
        part = rates[:, first : first + some]
        part[:, :, GAP], part[:, :, NORMAL] = gaps.T, normals[:, :, 0].T
        if has_ahead:
            gaps *= steps["length"]
            part[:, :, GAP_AHEAD] = (np.cumsum(gaps[:, ::-1], axis=1)[:, ::-1] - gaps / 2).T
    return Sample(seeds, rates)


def block_of(scenario: Scenario, sample: Sample, stocks: float | Array) -> Block:
    """Paths that start today at these multiples of the spot."""
    start, count = scenario.start, len(sample.seeds)
    paths = start.paths.repeat(count)
    paths["seed"], paths["stock"], paths["index"] = sample.seeds, stocks, np.arange(count)
    return Block(paths, start.windows.repeat(count, axis=0), start.closes.repeat(count, axis=0), sample.rates)


def _todays_path(problem: Problem, inputs: Inputs) -> Block:
    history, triggers = inputs.history, inputs.path.triggers
    start, windows = np.zeros(1, PATH), np.zeros((len(triggers), WINDOW_WORDS), int)
    for name in ("multiple", "next_multiple", "fx", "discount"):
        start[name] = 1.0
    start["hazard_factor"] = -1.0
    start["averaged"], start["net_shares"] = already_settled(problem, inputs.path, history)
    start["met"] = _as_bits(history.met_today)
    is_daily = len(triggers) > 0 and triggers[0]["use"] == DAILY
    start["is_open"] = history.met_today[0] if is_daily else history.is_convertible
    for trigger, window, counted in zip(triggers, windows, history.counted, strict=True):
        for counts in counted:
            count_close(window, int(trigger["days"]), len(counted), int(counts))
        start["features"][0, min(trigger["use"], CONVERSION_DAYS)] = window[0] / len(counted)
    days = closes_remembered(inputs.path)
    closes = np.roll(np.array(history.closes[-days:] if days > 1 else (), np.float32), 1)  # today's is number zero
    return Block(start, windows[np.newaxis], closes[np.newaxis], _NO_RATES)


def _as_bits(by_trigger: tuple[bool, ...]) -> int:
    return sum(flag << index for index, flag in enumerate(by_trigger))


def _exchange_rate(problem: Problem, inputs: Inputs, rate_correlation: float) -> ExchangeRate:
    fx, volatility = inputs.market.fx, inputs.market.volatility
    if not (fx and inputs.follows_fx and isinstance(volatility, float)):
        return ExchangeRate()
    # The stock's variance in the bond's currency is `common` squared plus `apart`. A bump has moved only the first.
    variance, apart = float(problem.rates[0, VARIANCE, 0]), (1 - fx.correlation**2) * fx.volatility**2
    common = math.copysign(math.sqrt(max(variance - apart, 0.0)), volatility + fx.correlation * fx.volatility)
    covariance = fx.correlation * common + (1 - fx.correlation**2) * fx.volatility
    correlation = covariance / math.sqrt(variance * max(1 - rate_correlation**2, 1e-12))
    return ExchangeRate(True, fx.rate_differential, fx.volatility, min(max(correlation, -1.0), 1.0))
