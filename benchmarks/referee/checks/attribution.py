"""Attribution over the night on which a coupon goes ex, in an unchanged market."""

from collections.abc import Iterator

from benchmarks.referee.checks.income import holding
from benchmarks.referee.night import next_morning
from benchmarks.referee.pricer import Fault, is_within, priced, refusals_reported
from benchmarks.referee.seams import SETTLES_EX_COUPON, Visit
from pricing_core import AttributionRequest, attribute

_SLACK = 0.005  # points


def check(visit: Visit) -> Iterator[Fault]:
    if visit.seam != SETTLES_EX_COUPON:
        return
    before = visit.day
    # One term sheet serves both dates, as it does in the request.
    after = before.with_market(**dict(next_morning(before, before.market.spot)[0].market))
    if after.settlement >= after.maturity or after.market.spot != before.market.spot:
        return
    held = holding(before, after, priced(after).price.dirty)
    change = held.value - priced(before).price.dirty
    request = after.request(previous_market=before.request()["market"], greeks=[])
    with refusals_reported(request):
        result = attribute(AttributionRequest.model_validate(request))
    if abs(result.parts.remainder) > _SLACK:
        yield Fault("remainder with a still stock", f"it is {result.parts.remainder:+.4f}", (request,))
    if not is_within(result.change, change, slack=held.doubt + _SLACK):
        figures = f"the change is {result.change:+.4f}, and the holding's value moves by {change:+.4f}"
        yield Fault("coupon counted at the wrong value", figures, (request,))
