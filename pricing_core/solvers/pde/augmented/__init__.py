"""The PDE for a bond whose value needs more than the stock: path states, a moving ratio, a short rate or a firm."""

from pricing_core.solvers.pde.augmented.augmentation import Augmentation
from pricing_core.solvers.pde.augmented.average_triggers import with_counts_for_averages
from pricing_core.solvers.pde.augmented.counting import is_reset_too_likely, lapsing_error
from pricing_core.solvers.pde.augmented.exchange_rate import random_exchange_rate
from pricing_core.solvers.pde.augmented.notice import notice_values
from pricing_core.solvers.pde.augmented.outcomes import outcomes
from pricing_core.solvers.pde.augmented.rate_grid import RateModel
from pricing_core.solvers.pde.augmented.solver import bond_floors, coarse_solve, solve, traced
from pricing_core.solvers.pde.augmented.today import recoveries_today
from pricing_core.solvers.pde.augmented.work import is_too_large

__all__ = [
    "Augmentation",
    "RateModel",
    "bond_floors",
    "coarse_solve",
    "is_reset_too_likely",
    "is_too_large",
    "lapsing_error",
    "notice_values",
    "outcomes",
    "random_exchange_rate",
    "recoveries_today",
    "solve",
    "traced",
    "with_counts_for_averages",
]
