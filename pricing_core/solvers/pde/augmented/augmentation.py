"""What the augmented PDE adds to a problem."""

from typing import NamedTuple

from pricing_core.models.firm_value import Firm
from pricing_core.schedule.path_terms import PathArrays
from pricing_core.solvers.pde.augmented.exchange_rate import RandomExchangeRate
from pricing_core.solvers.pde.augmented.rate_grid import RateModel
from pricing_core.solvers.problem import History


class Span(NamedTuple):
    """The closes over which a trigger is counted, and not projected onto the stock alone."""

    trigger: int
    first: int  # a moment
    last: int


class Augmentation(NamedTuple):
    path: PathArrays
    history: History
    rates: RateModel
    firm: Firm
    fx: RandomExchangeRate | None = None  # only where some clause reads the stock in its own currency
    spans: tuple[Span, ...] = ()
    tracks_outcomes: bool = False
