"""A credit model reduced to the numbers that solvers need. `rules.default` has the formula that they weigh."""

from functools import lru_cache
from typing import NamedTuple

from pricing_core.models.choices import NEED_A_SPLIT, Model, Split

# What the bond part W stands for: see `rules.bond_part`.
NO_SPLIT, BOND_FLOOR, AFV, CASH_ONLY, PREMIUM, CONVERSION_CHANCE = range(6)
RESET_SPLITS = (CASH_ONLY, PREMIUM, CONVERSION_CHANCE)  # under these, exercise sets W to an amount

_SPLITS: dict[Split | None, int] = {"bond_floor": BOND_FLOOR, "afv": AFV, "cash_only": CASH_ONLY, "premium": PREMIUM}


class DefaultRule(NamedTuple):
    stock_drop: float
    split: int
    par: float = 0.0
    par_is_discounted: bool = False
    value: float = 0.0
    bond_part: float = 0.0
    equity_part: float = 0.0
    shares_kept: float = 0.0
    is_secured: bool = False  # an exchangeable's shares are pledged
    share_hazard: float = 0.0  # of the default of an exchangeable's other company, on which the claim is paid in full


@lru_cache(maxsize=128)
def default_rule(model: Model, is_mandatory: bool = False) -> DefaultRule:
    """The rule of a model whose choices are filled in. A mandatory recovers only its shares."""
    if model.stock_drop is None:
        return DefaultRule(0.0, CONVERSION_CHANCE, value=1.0)
    recovered, kept = model.recovery_of, 1 - model.stock_drop
    if model.name == "firm_value":
        return DefaultRule(model.stock_drop, NO_SPLIT, shares_kept=kept if model.convert_on_default else 0.0)
    if is_mandatory:
        return DefaultRule(model.stock_drop, NO_SPLIT, shares_kept=kept)
    return DefaultRule(
        stock_drop=model.stock_drop,
        split=_SPLITS[model.split] if recovered in NEED_A_SPLIT else NO_SPLIT,
        par=float(recovered in ("par", "discounted_par")),
        par_is_discounted=recovered == "discounted_par",
        value=float(recovered == "market_value"),
        bond_part=float(recovered in ("bond_part", "bond_and_equity")),
        equity_part=kept if recovered in ("equity_part", "bond_and_equity") else 0.0,
        shares_kept=kept if model.convert_on_default else 0.0,
    )
