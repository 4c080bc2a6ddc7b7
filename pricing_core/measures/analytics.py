"""The figures quoted beside a convertible's price."""

from dataclasses import dataclass

from pricing_core.base.caching import remembered
from pricing_core.market.data import Market, conversion_price_of
from pricing_core.measures.change_of_control import change_of_control_value
from pricing_core.measures.yields import cash_flows, flows_to_early_redemption, yield_from_flows
from pricing_core.numerics.lanes import Array
from pricing_core.result import Analytics, Price
from pricing_core.schedule.timeline import Timeline


@dataclass(frozen=True)
class BondFigures:
    """What the analytics need of a bond on a settlement date, whatever its price."""

    accrued: float
    annual_coupon: float
    periods_a_year: int
    flows_to_maturity: Array | None
    flows_to_put: Array | None
    has_takeover_terms: bool

    def current_yield(self, clean: float) -> float | None:
        return self.annual_coupon / clean if clean > 1e-9 else None

    def yield_of(self, flows: Array | None, dirty: float) -> float | None:
        return None if flows is None else yield_from_flows(flows, dirty, self.periods_a_year)


@remembered(16, lambda figures, timeline: timeline.nbytes)
def bond_figures(timeline: Timeline) -> BondFigures:
    bond, schedule, settlement = timeline.bond, timeline.schedule, timeline.settlement
    to_put = None
    windows = zip(bond.puts, timeline.put_windows, strict=True)
    if puts := [window for put, window in windows if put.is_plain and window.first > settlement]:
        day, _, price, _ = min(puts, key=lambda put: (put.first, -put.price))
        to_put = flows_to_early_redemption(timeline, day, price)
    is_redeemed = not (bond.perpetual or (bond.conversion and bond.conversion.mandatory))
    return BondFigures(
        timeline.accrued,
        100 * schedule.rate_on(settlement),
        schedule.periods_a_year,
        cash_flows(timeline, schedule.maturity, timeline.final_payment) if is_redeemed else None,
        to_put,
        bool(bond.change_of_control or any(call.make_whole for call in bond.calls)),
    )


def analytics(
    timeline: Timeline,
    market: Market,
    price: Price,
    spot: float,
    parity: float,
    floor: float,
    slope: float,
    recovery: float | None,
) -> Analytics:
    """`floor` is dirty, and `slope` is in points per multiple of `spot`, which is in the stock's currency."""
    bond, figures, ratio, clean_floor = timeline.bond, bond_figures(timeline), timeline.ratio, floor - price.accrued
    taken_over = (
        change_of_control_value(timeline, spot, parity, clean_floor, price.accrued)
        if figures.has_takeover_terms
        else None
    )
    face = timeline.payments.face_outstanding
    return Analytics(
        parity=parity if ratio else None,
        conversion_price=conversion_price_of(bond, market) if ratio else None,
        premium=price.clean / parity - 1 if ratio else None,
        bond_floor=clean_floor,
        option_value=price.clean - clean_floor,
        current_yield=figures.current_yield(price.clean),
        yield_to_maturity=figures.yield_of(figures.flows_to_maturity, price.dirty),
        yield_to_put=figures.yield_of(figures.flows_to_put, price.dirty),
        hedge_shares=slope / parity * ratio * (face / bond.face_value) if ratio else None,
        cash_value=price.dirty * face / 100,
        face_outstanding=face if bond.amortisation else None,
        change_of_control=taken_over,
        implied_recovery=recovery,
    )
