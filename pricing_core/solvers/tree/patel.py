"""Patel's model (2006): the implied tree on each simulated path of the short rate, and the mean of its prices.

Option prices are held at their strikes over the forward. Rebuilt on a path, the tree therefore has its nodes grown by
that path's interest, and the branch and default probabilities at each node are then worked out afresh.

Each path is priced with its future known, so both sides exercise with foresight. The error does not include that bias.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, stdtrit

from pricing_core.base.budget import check_time
from pricing_core.models.links import follows_stock
from pricing_core.models.short_rates import ShortRate
from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.solvers.error_budget import STANDARD_ERRORS
from pricing_core.solvers.method import Method
from pricing_core.solvers.planning import integral
from pricing_core.solvers.problem import NO_SMILES, RATE, RATE_VOLATILITY, Problem, bond_floor_of
from pricing_core.solvers.rate_paths import RatePaths, rate_paths
from pricing_core.solvers.solution import Solution
from pricing_core.solvers.spot_values import FIGURES, VALUE_TOMORROW, VALUES, prices_of
from pricing_core.solvers.tree.binomial import Tree, roll_back
from pricing_core.solvers.tree.implied_tree import implied_tree, sized_tree
from pricing_core.solvers.tree.refinement import on_the_curve
from pricing_core.solvers.tree.soft_calls import SoftCalls, no_soft_calls

LEAST_PATHS, MAX_PATHS = 4, 100_000
_MOST_REFINED_NODES = 500_000_000
_FIRST_PATHS, _COARSE_PATHS = 128, 96
_NODES_A_CALL = 30_000_000
_MOST_PATHS_A_CALL = 256
_RATE_STEPS_A_YEAR, _LEAST_RATE_STEPS, _MOST_RATE_STEPS = 12, 24, 360
_FLOOR_STEPS, _FLOOR_PATHS = 50, 256
_MOST_EXCESS = 100.0  # a lognormal rate can explode. Past this only the shares are worth anything, whatever it does
_CONTROLS = 4
_PAIRS_A_CONTROL = 12


class PatelModel(NamedTuple):
    model: ShortRate
    hazard_by_rate: float  # the slope of the hazard's log by the short rate
    seed: int

    def solve(self, problem: Problem, soft: SoftCalls, method: Method, tolerance: float) -> list[Solution]:
        """The error is that of the paths' mean, plus the tree's own on today's curve."""
        tree, estimate = sized_tree(problem, soft, method.steps, tolerance / 2, method.paths or LEAST_PATHS)
        found = _RateWorld(problem, soft, tree, self).simulate(method.paths, tolerance)
        paths = found.outcomes.shape[1]
        # Widened by Student's t, since a few pairs say little of their own spread.
        widening = float(stdtrit(paths // 2 - 1, ndtr(STANDARD_ERRORS)))
        solutions = estimate._replace(
            spot_values=found.spot_values, size=estimate.size._replace(paths=paths)
        ).solutions(problem)
        by_spot = zip(
            solutions, found.outcomes, found.standard_errors.tolist(), _floor_gains(problem, self), strict=True
        )
        return [
            one._replace(
                budget=one.budget._replace(sampling=widening * error),
                bond_floor=one.bond_floor + gain,
                outcomes=prices,
                standard_error=error,
            )
            for one, prices, error, gain in by_spot
        ]

    def coarse_solve(self, problem: Problem, soft: SoftCalls, is_fine: bool) -> list[float]:
        world = _RateWorld(problem, soft, implied_tree(problem, soft, 400 if is_fine else 100), self)
        values: list[float] = world.simulate(_COARSE_PATHS).spot_values[0, VALUES].tolist()
        return values


class _Simulation(NamedTuple):
    """All have an entry a spot."""

    spot_values: Array
    standard_errors: Array
    outcomes: Array  # the price on each path


class _RateWorld:
    """Prices antithetic pairs of paths, with their discount factors as control variates."""

    def __init__(self, problem: Problem, soft: SoftCalls, tree: Tree, rates: PatelModel) -> None:
        self._problem, self._soft, self._tree, self._rates = problem, soft, tree, rates
        life = problem.events["time"][-1]
        steps = min(max(round(_RATE_STEPS_A_YEAR * life), _LEAST_RATE_STEPS), _MOST_RATE_STEPS)
        self._times, self._size = np.linspace(0, life, steps + 1), int(tree.levels["nodes"].sum())
        self._curves = [integral(problem, problem.rates[:, RATE, lane], self._times) for lane in range(WIDTH)]
        self._models: dict[int, RatePaths] = {
            lane: rate_paths(rates.model, problem, lane, self._times)
            for lane in range(WIDTH)
            if lane == 0 or np.ptp(problem.rates[:, [RATE, RATE_VOLATILITY]][:, :, [0, lane]], axis=2).any()
        }

    def simulate(self, paths: int | None, tolerance: float = math.inf) -> _Simulation:
        """On `paths`; or else on more and more, until the standard error is within `tolerance` or a limit on work."""
        generator, batches, done = np.random.default_rng(self._rates.seed), list[tuple[Array, Array]](), 0
        most = paths or min(max(_MOST_REFINED_NODES // self._size, 16), MAX_PATHS) // 2 * 2
        wanted, a_call = paths or min(_FIRST_PATHS, most), min(max(_NODES_A_CALL // self._size, 2), _MOST_PATHS_A_CALL)
        while True:
            while done < wanted:
                check_time()
                batches.append(self._price(generator, min(a_call // 2 * 2, wanted - done)))
                done += len(batches[-1][0])
            found = _averaged(*map(np.concatenate, zip(*batches, strict=True)))
            excess = found.standard_errors.max() / tolerance
            if done >= most or not excess > 1:
                return found
            wanted = min(2 * int(done * min(0.6 * excess**2, 8)), most)

    def _price(self, generator: np.random.Generator, count: int) -> tuple[Array, Array]:
        """Each path's spot values, and its discount factors' relative errors at a few dates, whose mean is zero."""
        times, lengths = self._times, np.diff(self._times)
        normals = generator.standard_normal(((count + 1) // 2, len(lengths), self._models[0].factors))
        normals = np.stack([normals, -normals], axis=1).reshape(-1, *normals.shape[1:])[:count]
        excess = np.zeros((count, len(times), WIDTH))
        for lane in range(WIDTH):
            if model := self._models.get(lane):
                excess[:, 1:, lane] = np.cumsum(model.mean_rates(normals) * lengths, axis=1) - self._curves[lane][1:]
            else:
                excess[:, :, lane] = excess[:, :, 0]
        np.minimum(excess, _MOST_EXCESS, out=excess)
        places = self._tree.levels["time"] / lengths[0]
        steps = np.minimum(places.astype(int), len(lengths) - 1)
        rate_excesses = excess[:, steps] + (places - steps)[:, np.newaxis] * np.diff(excess, axis=1)[:, steps]
        by_path = roll_back(
            self._problem, self._soft, self._tree, np.ascontiguousarray(rate_excesses), self._rates.hazard_by_rate
        )
        return by_path, np.expm1(-excess[:, len(lengths) * np.arange(1, _CONTROLS + 1) // _CONTROLS])


def _floor_gains(problem: Problem, rates: PatelModel) -> list[float]:
    """By spot, what random rates add to the bond floor: through its puts, or a hazard that they or the stock move."""
    if not (rates.hazard_by_rate or follows_stock(problem.link) or np.isfinite(problem.on["put"]).any()):
        return [0.0] * len(problem.spots)
    floor, soft = bond_floor_of(problem)._replace(smiles=NO_SMILES), no_soft_calls(len(problem.events))
    tree = implied_tree(floor, soft, _FLOOR_STEPS)
    simulated = _RateWorld(floor, soft, tree, rates).simulate(_FLOOR_PATHS).spot_values
    gains: list[float] = prices_of(simulated - on_the_curve(floor, soft, tree)).tolist()
    return gains


def _averaged(by_path: Array, controls: Array) -> _Simulation:
    """Every lane takes lane 0's weights, so that their differences stay smooth."""
    pairs = len(by_path) // 2
    prices = prices_of(by_path[: 2 * pairs]).reshape(pairs, 2, -1).mean(axis=1)
    paired = controls[: 2 * pairs, :, 0].reshape(pairs, 2, -1).mean(axis=1)
    is_used = pairs >= _PAIRS_A_CONTROL * _CONTROLS and paired.std(axis=0).max() > 1e-9
    paired, prices = (paired - paired.mean(axis=0)) * is_used, prices - prices.mean(axis=0)
    inverse = np.linalg.pinv(paired, 1e-6)
    weights = inverse @ prices
    # A pair's miss is taken from the fit to the others: these few skewed samples flatter their own.
    leverage = np.einsum("ij,ji->i", paired, inverse) + 1 / pairs
    misses = (prices - paired @ weights) / np.maximum(1 - leverage, 0.1)[:, np.newaxis]
    spot_values = by_path.mean(axis=0)
    spot_values[:, VALUES] -= weights.T @ controls.mean(axis=0)
    spot_values[:, FIGURES, VALUE_TOMORROW] -= weights.T @ controls.mean(axis=0)[:, 0]
    return _Simulation(spot_values, np.sqrt((misses**2).sum(axis=0)) / pairs, prices_of(by_path).T)
