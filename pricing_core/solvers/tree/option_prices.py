"""Options at any strike and expiry, as the implied tree needs them.

Between and beyond the quotes they come from the local volatility that reprices those, which is an interpolation that
allows no arbitrage and has the default risk in it. Only the paths without default are counted.
"""

import math

import numpy as np

from pricing_core.numerics.lanes import WIDTH, Array
from pricing_core.solvers.fokker_planck import PIECE, Distribution, Dynamics
from pricing_core.solvers.problem import VARIANCE, Problem


class OptionPrices:
    """They expire today at first, and then ever later. Strikes and prices are multiples of the tree's forward."""

    def __init__(self, problem: Problem, below: float, above: float) -> None:
        self._problem, self._time = problem, 0.0
        first_day = math.sqrt(problem.rates[0, VARIANCE, 0] * problem.events["time"][1])
        self._distribution = Distribution.today(max(4 * first_day, 1e-4), below, above)

    def advance(self, time: float, frames: tuple[float, float, float], event: np.void | None) -> None:
        """`frames` are the log of the forward at the step's start, at its end, and after that `event`'s dividend."""
        problem, smiles = self._problem, self._problem.smiles
        kept, cash = (1.0, 0.0) if event is None else (event["stock_kept"], event["cash_dividend"] / problem.terms.spot)
        middle, steps = (self._time + time) / 2, max(math.ceil(8 * (1 - self._time / time)), 1)
        piece = np.array([(max(time - self._time, 1e-12), *frames, max(kept, 1e-6), cash, steps)], PIECE)
        rates = problem.rates[np.searchsorted(problem.rate_times, middle) - 1][np.newaxis]
        strikes = slice(*smiles.starts[min(np.searchsorted(smiles.ends, middle), len(smiles.ends) - 1) :][:2])
        volatilities = smiles.root_factors[strikes] * np.sqrt(rates[0, VARIANCE])
        no_refit, drop = np.empty((0, WIDTH)), problem.default.stock_drop
        dynamics = Dynamics(
            piece, rates, no_refit, smiles.log_strikes[strikes], volatilities, problem.link, drop, False
        )
        self._distribution, self._time = self._distribution.advanced(dynamics)[0]._replace(frame=0.0), time

    def calls_and_puts(self, strikes: Array) -> tuple[Array, Array]:
        both, is_call = np.tile(strikes, 2)[:, np.newaxis], np.repeat([1.0, 0.0], len(strikes))
        calls, puts = self._distribution.prices(both, is_call)[:, 0].reshape(2, -1)
        return calls, puts - (1 - self._distribution.survival()[0]) * strikes
