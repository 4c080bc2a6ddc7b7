"""How random term sheets end, by the PDE and by simulation. The tests use it too."""

import statistics
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pydantic import ValidationError

from benchmarks.random_bonds import Json
from benchmarks.random_clauses import MARKET_CLAUSES
from benchmarks.random_term_sheets import random_term_sheet
from benchmarks.timing import Finding
from pricing_core import PriceRequest
from pricing_core.assembly.context import context_for, problem_of
from pricing_core.engines.choice import engine_for
from pricing_core.engines.outcomes import outcomes_of
from pricing_core.numerics.lanes import Array
from pricing_core.rules.outcomes import DEFAULTED, LIFE

_SHEETS, _PATHS = 120, 32_768


class Gaps(NamedTuple):
    chance: float  # the largest among the five
    default: float
    life: float  # a share of the time to maturity


def findings() -> Iterator[Finding]:
    clauses = [*MARKET_CLAUSES, *[None] * len(MARKET_CLAUSES)]
    sheets = (random_term_sheet(seed, clauses[seed % len(clauses)]) for seed in range(_SHEETS))
    found = [gaps for sheet in sheets if (gaps := gaps_to_simulation(sheet, _PATHS))]
    for name, title in (
        ("chance", "The largest gap in an outcome's chance"),
        ("life", "The gap in expected life, over the life"),
    ):
        sizes = [getattr(gaps, name) for gaps in found]
        median, ninth_decile = statistics.median(sizes), statistics.quantiles(sizes, n=10)[-1]
        yield Finding(
            f"{title}, PDE against simulation, on {len(found)} term sheets: median; 90th percentile; most",
            f"{median:.4f}; {ninth_decile:.3f}; {max(sizes):.3f}",
            "a median under 0.01",
            median < 0.01,
        )


def gaps_to_simulation(sheet: Json, paths: int) -> Gaps | None:
    """None if either method refuses the bond."""
    try:
        (by_pde, years), (simulated, _) = _ends(sheet, name="pde"), _ends(sheet, name="monte_carlo", paths=paths)
    except ValidationError:
        return None
    gaps = by_pde - simulated
    chances = np.abs([*gaps[:LIFE], gaps[:LIFE].sum()])
    return Gaps(chances.max(), chances[DEFAULTED], abs(gaps[LIFE]) / years)


def _ends(sheet: Json, **method: object) -> tuple[Array, float]:
    request = PriceRequest.model_validate(sheet | {"method": method, "greeks": []})
    context = context_for(request)
    ends = outcomes_of(context, engine_for(context, problem_of(context, {})[0], request.method))
    assert ends is not None
    return ends, context.timeline.life[-1]
