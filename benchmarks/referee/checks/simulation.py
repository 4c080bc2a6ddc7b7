"""The price against simulation, which follows each path's closes and so approximates no clause."""

from collections.abc import Iterator
from datetime import timedelta
from typing import NamedTuple

from benchmarks.random_bonds import Json
from benchmarks.referee.day import Day
from benchmarks.referee.pricer import Fault, priced, refusals_reported, shown
from pricing_core import PriceRequest, PriceResult, price_request

_FAR = 2  # times the stated errors. They are estimates, so a few gaps may pass them, but not by this much

_STAND_IN_LIFE = timedelta(8 * 365)


class Comparison(NamedTuple):
    solved: PriceResult
    simulated: PriceResult
    requests: tuple[Json, Json]

    @property
    def gap_in_errors(self) -> float:
        solved, simulated = self.solved.price, self.simulated.price
        return abs(solved.dirty - simulated.dirty) / (solved.error + simulated.error)

    @property
    def is_covered(self) -> bool:
        return self.gap_in_errors <= 1

    @property
    def figures(self) -> str:
        return f"{shown(self.solved)}, and {shown(self.simulated)} by simulation"

    def faults(self) -> Iterator[Fault]:
        if not self.gap_in_errors <= _FAR:
            yield Fault("far from simulation", self.figures, self.requests)


def compared_with_simulation(day: Day) -> Comparison:
    day = _with_maturity(_without_toggle(day))
    solved, request = priced(day), day.request(method={"name": "monte_carlo"}, greeks=[])
    with refusals_reported(request):
        simulated = price_request(PriceRequest.model_validate(request))
    return Comparison(solved, simulated, (day.request(), request))


def _without_toggle(day: Day) -> Day:
    """Simulation cannot price the issuer's choice between cash and kind, so the coupon is paid in kind."""
    coupon = day.bond.coupon
    if not (coupon and coupon.in_kind and coupon.in_kind.type == "toggle"):
        return day
    in_kind = coupon.in_kind.model_copy(update={"type": "instead"})
    return day.with_bond(coupon=coupon.model_copy(update={"in_kind": in_kind}))


def _with_maturity(day: Day) -> Day:
    """A perpetual has too many closes to simulate, so it is redeemed on a coupon date some years ahead."""
    if not day.bond.perpetual:
        return day
    maturity = max(each.date for each in day.payments if each.date <= day.date + _STAND_IN_LIFE)
    return day.with_bond(perpetual=False, maturity_date=maturity)
