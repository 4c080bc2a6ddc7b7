"""The clauses that a random ordinary bond is built from. A new clause joins by being one more `@clause` function.

Each adds itself to a bond that is issued shortly before `TODAY` and has `life` years left then.
"""

import random
from collections.abc import Callable

from benchmarks import random_clauses
from benchmarks.random_bonds import Json, in_years
from benchmarks.random_clauses import CONVERSION_PRICE

Clause = Callable[[random.Random, float, Json, Json], None]

# The first is a distressed market, and the second is a state that the walk reaches by itself.
_NOT_ORDINARY = ("ruinous_dividends", "already_called")

CLAUSES: dict[str, Clause] = {
    name: add
    for add in (*random_clauses.CLAUSES, *random_clauses.MARKET_CLAUSES.values())
    if (name := add.__name__.strip("_")) not in _NOT_ORDINARY
}


def clause(add: Clause) -> Clause:
    CLAUSES[add.__name__] = add
    return add


@clause
def hard_call(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond["calls"] = [{"start": in_years(life * rng.uniform(0.3, 0.6)), "price": rng.choice([100, 103, 110])}]


@clause
def dated_put(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond["puts"] = [{"date": in_years(life * rng.uniform(0.4, 0.7)), "price": 100}]


@clause
def put_window(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    start = life * rng.uniform(0.4, 0.7)
    bond["puts"] = [{"start": in_years(start), "end": in_years(start + 0.08), "price": 100}]


@clause
def conversion_window(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond["conversion"] |= {"start": in_years(rng.uniform(-0.15, 0.25)), "end": in_years(life - rng.uniform(0.02, 0.1))}


@clause
def accrued_on_conversion(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond["conversion"]["pays_accrued"] = True


@clause
def likely_reset_to_an_average(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    trigger = {"level": rng.choice([0.8, 0.85, 0.9]), "days": 15, "window": 30}
    reset = {"trigger": trigger, "floor": CONVERSION_PRICE * rng.choice([0.6, 0.7, 0.8]), "averaging_days": 20}
    bond["conversion"]["resets"] = [reset | {"probability": rng.choice([0.3, 0.5, 1])}]


@clause
def yearly_resets(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    reset = {"floor": 0.8 * CONVERSION_PRICE, "averaging_days": rng.choice([1, 10, 20])}
    bond["conversion"]["resets"] = [reset | {"date": in_years(year + 0.5)} for year in range(min(int(life), 3))]


@clause
def record_dates(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond.setdefault("coupon", {"rate": 0.04})["ex_days"] = rng.choice([7, 15])


@clause
def coupon_in_kind(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    bond["coupon"] = {"rate": rng.uniform(0.03, 0.08), "in_kind": {"type": "instead"}, "ex_days": rng.choice([0, 15])}


@clause
def toggle_coupon(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    rate = rng.uniform(0.04, 0.08)
    bond["coupon"] = {"rate": rate, "in_kind": {"type": "toggle", "rate": rate + 0.0075}}


@clause
def another_currency(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    market["fx"] = {"rate": 1.0, "volatility": rng.uniform(0.04, 0.1), "correlation": rng.uniform(-0.3, 0.4)}
    bond["conversion"]["fixed_fx"] = 1.0


@clause
def hazard_link(rng: random.Random, life: float, bond: Json, market: Json) -> None:
    link = {"type": "power", "exponent": rng.uniform(0.3, 1.2), "reference_spot": 0.8 * CONVERSION_PRICE}
    market["credit"]["link"] = link
