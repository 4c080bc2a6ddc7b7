"""Records what a tree gives for seeded term sheets, so that a change that should move no number can be held to them.

python -m benchmarks.snapshot before.json                 record
python -m benchmarks.snapshot after.json before.json      record, and list what has moved
"""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError

from benchmarks.random_bonds import Json, random_request
from benchmarks.random_term_sheets import METHODS, SHORT_RATES, random_term_sheet
from pricing_core import PriceRequest, field_errors, price_request

_TERM_SHEETS, _PLAIN_BONDS = 200, 40
_GREEKS = ["delta", "gamma", "vega", "theta", "rho", "credit", "jump_to_default"]
_ROUNDING = 1e-6


def requests() -> Iterator[tuple[str, Json]]:
    """Every term sheet by `auto`, and by the other methods in turn."""
    for seed in range(_TERM_SHEETS):
        request = random_term_sheet(seed)
        yield f"{seed} auto", request | {"method": {"paths": 2048}}
        others = ("yanenko", "finite_element") if "short_rate" in request["model"] else ("tree", "implied_tree")
        for name in (others[seed % 2], *["monte_carlo"] * (seed % 3 == 0)):
            yield f"{seed} {name}", request | {"method": METHODS[name] | ({"paths": 2048} if "carlo" in name else {})}
    for seed in range(_PLAIN_BONDS):
        request, name = random_request(seed), ("tree", "crr", "implied_tree", "monte_carlo")[seed % 4]
        yield f"plain {seed} auto", request
        yield f"plain {seed} {name}", request | {"method": METHODS[name]}
        if seed % 4 == 0:
            yield f"plain {seed} firm_value", _on_a_firm(request, has_short_rate=seed % 8 == 0)


def _on_a_firm(request: Json, has_short_rate: bool) -> Json:
    bond = request["bond"] | {"conversion": request["bond"]["conversion"] | {"ratio": 0.3}}
    market = {name: request["market"][name] for name in ("valuation_date", "volatility", "yield_curve")}
    model = {"name": "firm_value", "reorganisation_years": 1, "short_rate": SHORT_RATES[0] if has_short_rate else None}
    market |= {"spot": 60 * request["market"]["spot"], "credit": {"hazard_rate": 0.02}}
    return {"bond": bond, "market": market, "model": model, "method": {"tolerance": 0.05}}


def figures_of(request: Json) -> Json:
    try:
        result = price_request(PriceRequest.model_validate(request | {"greeks": _GREEKS}))
    except ValidationError as refusal:
        return {"refused": field_errors(refusal)[0].field}
    price, floor = result.price, result.analytics.bond_floor
    return {"dirty": price.dirty, "error": price.error, "bond_floor": floor, **result.greeks.model_dump()}


def moves(before: Json, after: Json) -> Iterator[str]:
    for figure in sorted(before.keys() | after.keys()):
        old, new = before.get(figure), after.get(figure)
        if isinstance(old, float) and isinstance(new, float):
            if abs(new - old) > _ROUNDING * (1 + abs(old)):
                yield f"{figure} {old:.6g} by {new - old:+.2g}"
        elif old != new:
            yield f"{figure} from {old} to {new}"


if __name__ == "__main__":
    found = {name: figures_of(request) for name, request in requests()}
    Path(sys.argv[1]).write_text(json.dumps(found, indent=1))
    for name, before in json.loads(Path(sys.argv[2]).read_text()).items() if sys.argv[2:] else ():
        if moved := list(moves(before, found[name])):
            print(f"{name}: {'; '.join(moved)}")
