"""Curves beside QuantLib's, and what curves, an implied volatility and a spot ladder cost in prices."""

import json
import tempfile
from collections.abc import Callable, Iterator
from http.client import HTTPConnection
from pathlib import Path
from typing import Any

import pricing_core as core
from app.examples import CALLABLE, PRICES, VOLATILITY
from benchmarks import quantlib_peer
from benchmarks.afv import AFV
from benchmarks.server import poster
from benchmarks.service import running_service
from benchmarks.timing import Finding, cost, median_seconds, race

_SEASONED = CALLABLE
_SWAP_YEARS = (2, 3, 4, 5, 6, 7, 8, 9, 10, 12, 15, 20, 25, 30)


def _rates(today: str) -> dict[str, Any]:
    swap = {"type": "swap", "frequency": "semiannual", "day_count": "30/360"}
    quotes = [
        {"type": "deposit", "tenor": f"{months}M", "rate": 0.043 - months * 4e-4} for months in (1, 2, 3, 6, 9, 12)
    ]
    quotes += [swap | {"tenor": f"{years}Y", "rate": 0.045 - 0.02 / years**0.7} for years in _SWAP_YEARS]
    return {"valuation_date": today, "name": today, "spot_days": 2, "quotes": quotes}


def _credit(today: str) -> dict[str, Any]:
    spreads = {"6M": 60, "1Y": 80, "2Y": 110, "3Y": 140, "4Y": 175, "5Y": 210, "7Y": 245, "10Y": 270}
    quotes = [{"type": "cds", "tenor": tenor, "spread": spread / 1e4} for tenor, spread in spreads.items()]
    return {"valuation_date": today, "name": today, "yield_curve": 0.04, "recovery": 0.4, "quotes": quotes}


def findings() -> Iterator[Finding]:
    rates, credit = _rates("2025-11-04"), _credit("2025-11-04")
    yield race(
        "Yield curve of 20 quotes, against QuantLib",
        lambda: core.calibrate_yield_curve(core.YieldQuotes(**rates)),
        lambda: median_seconds(lambda: quantlib_peer.yield_curve(rates).discount(1.0), 0.3),
        1,
    )
    yield race(
        "Hazard curve of 8 quotes, against QuantLib",
        lambda: core.calibrate_hazard_curve(core.HazardQuotes(**credit)),
        lambda: median_seconds(lambda: quantlib_peer.hazard_curve(credit).survivalProbability(1.0), 0.3),
        1,
    )
    yield from _on_stored_curves()
    for name, request in (("Seasoned", _SEASONED), ("AFV", AFV)):
        target = {"clean_price": _pricing(request)().price.clean + 2, "solve_for": "volatility"}
        solving = _doing(core.implied, core.ImpliedRequest(**request | target))
        yield cost(f"Implied volatility over a price, {name} bond", solving, _pricing(request), 8)
    ladder = core.ScenarioRequest(**_SEASONED | {"moves": {"spot": [step / 40 for step in range(-20, 21)]}})
    yield cost("Ladder of 41 spots over a price", _doing(core.scenarios, ladder), _pricing(_SEASONED))
    yield cost(
        "A link refitted to CDS over a flat price",
        _pricing(PRICES["curves"]["value"] | {"greeks": []}),
        _pricing(_SEASONED),
    )
    yield cost(
        "The same with a surface of 9 quotes", _pricing(_SEASONED | VOLATILITY["surface"]["value"]), _pricing(_SEASONED)
    )


def _doing(work: Callable[[Any], Any], request: Any) -> Callable[[], Any]:
    return lambda: work(request)


def _pricing(request: dict[str, Any]) -> Callable[[], Any]:
    return _doing(core.price_request, core.PriceRequest(**request))


def _on_stored_curves() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as folder, running_service(Path(folder)) as service:
        for name, flat in (("Seasoned", _SEASONED), ("AFV", AFV)):
            today = flat["market"]["valuation_date"]
            for kind, body in (("yield", _rates(today)), ("hazard", _credit(today))):
                connection = HTTPConnection("127.0.0.1", service.port)
                connection.request("POST", f"/v1/curves/{kind}", json.dumps(body), {"Content-Type": "application/json"})
                assert connection.getresponse().status == 201
            named = flat | {
                "market": flat["market"] | {"yield_curve": {"name": today}, "credit": {"curve": {"name": today}}}
            }
            what = f"HTTP price on those two curves, stored, over a flat one, {name} bond"
            yield cost(what, poster(service, named), poster(service, flat), 1.5)
