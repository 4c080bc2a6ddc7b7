"""Each model's price for new US issues, beside the value that a desk gave at the same spread and volatility.

The terms, spreads, volatilities and values are from Prospect News Convertibles Daily, and Acorda's from convertarb.net.
The interest rates, borrow cost, recovery, call dates and make-whole tables are assumed. The tests use them too.
"""

import statistics
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

from benchmarks.random_bonds import Json
from benchmarks.timing import Finding
from pricing_core import Bond, Market, price
from pricing_core.contract.conventions import add_months
from pricing_core.studies.make_whole_table import make_whole_table

MODELS = ("desk", "afv", "takahashi", "dual_recovery", "tsiveriotis_fernandes", "goldman_sachs")
_SPOT = 50.0


class Valuation(NamedTuple):
    name: str
    value: float
    issued: str
    matures: str
    coupon: float
    premium: float
    volatility: float
    spread: float
    rate: float
    callable_from: str | None = None
    has_make_whole: bool = False
    quarterly_dividend: float = 0.0


VALUATIONS = (
    Valuation("Duke 2026", 101.43, "2023-04-06", "2026-04-15", 0.04125, 0.275, 0.19, 0.0125, 0.036, None, False, 0.525),
    Valuation("Vertex 2029", 101.75, "2024-04-26", "2029-05-01", 0.01, 0.3, 0.42, 0.0275, 0.0435, "2027-05-05", True),
    Valuation("Five9 2029", 102.8, "2024-03-01", "2029-03-15", 0.0125, 0.3, 0.4, 0.03, 0.04, "2027-03-22", True),
    Valuation("Acorda 2021, cheap", 102.8, "2014-06-23", "2021-06-15", 0.0225, 0.275, 0.35, 0.05, 0.023, "2017-06-20"),
    Valuation("Acorda 2021, rich", 98.5, "2014-06-23", "2021-06-15", 0.0175, 0.325, 0.35, 0.05, 0.023, "2017-06-20"),
    Valuation("Collegium", 100.31, "2020-02-13", "2026-02-15", 0.02875, 0.325, 0.4, 0.085, 0.0143, "2023-02-15", True),
    Valuation("Medicines 2024", 100.7, "2018-12-18", "2024-01-15", 0.0325, 0.275, 0.38, 0.09, 0.028),
)


def bond_and_market(quoted: Valuation) -> tuple[Bond, Market]:
    issued = date.fromisoformat(quoted.issued)
    ex_dates = [add_months(issued, months) for months in range(1, 36, 3)] if quoted.quarterly_dividend else []
    dividends = [{"ex_date": day, "amount": quoted.quarterly_dividend} for day in ex_dates]
    terms: Json = {"face_value": 1000, "issue_date": issued, "maturity_date": quoted.matures, "calendar": "NYSE"}
    terms |= {"coupon": {"rate": quoted.coupon}, "conversion": {"price": _SPOT * (1 + quoted.premium)}}
    figures: Json = {"valuation_date": issued, "spot": _SPOT, "volatility": quoted.volatility, "borrow_rate": 0.0025}
    figures |= {"yield_curve": quoted.rate, "credit": {"spread": quoted.spread}, "dividends": dividends}
    bond, market = Bond(**terms), Market(**figures)
    if quoted.callable_from:
        trigger, table = {"level": 1.3, "days": 20, "window": 30}, make_whole_table(bond, market)
        call = {"start": quoted.callable_from, "price": 100, "notice_days": 45, "trigger": trigger}
        bond = bond.model_copy(update={"calls": [call | {"make_whole": table if quoted.has_make_whole else None}]})
    return bond, market


def misses(models: tuple[str, ...]) -> list[list[float]]:
    """By valuation and model: the clean price less the desk's value."""
    return [
        [price(bond, market, model=name, greeks=[]).price.clean - quoted.value for name in models]
        for quoted, (bond, market) in zip(VALUATIONS, map(bond_and_market, VALUATIONS), strict=True)
    ]


def findings() -> Iterator[Finding]:
    rows = misses(MODELS)
    for quoted, row in zip(VALUATIONS, rows, strict=True):
        yield Finding(f"{quoted.name}: {', '.join(MODELS)}", "; ".join(f"{quoted.value + each:.1f}" for each in row))
    means = [statistics.fmean(map(abs, column)) for column in zip(*rows, strict=True)]
    yield Finding("Their mean misses", "; ".join(f"{each:.1f}" for each in means), "desk within 1", means[0] <= 1)
