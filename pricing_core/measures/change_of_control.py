"""What a holder would get if the issuer were taken over today."""

from pricing_core.rules.calls import extra_shares, table_row
from pricing_core.schedule.conditional_rights import tables_of
from pricing_core.schedule.timeline import Timeline


def change_of_control_value(
    timeline: Timeline, spot: float, parity: float, floor: float, accrued: float
) -> float | None:
    """Clean points: the best of converting with any make-whole or ratchet, putting, and keeping the bond floor."""
    bond, clause = timeline.bond, timeline.bond.change_of_control
    tables = (call.make_whole for call in bond.calls if call.make_whole and call.make_whole.shares)
    make_whole = (clause and clause.make_whole) or next(tables, None)
    if not (clause or make_whole):
        return None
    put, shares = clause and clause.put_price, parity
    with_shares = accrued if bond.conversion and bond.conversion.pays_accrued else timeline.on["with_shares"][0]
    if make_whole and make_whole.shares:
        table = tables_of(timeline, [make_whole])
        shares *= 1 + extra_shares(table, table_row(table, 0, 0.0), spot)
    elif make_whole:
        coupons = max(timeline.payments.coupons_left(make_whole, timeline.dates[0]), accrued)
        put = put and put + coupons - accrued
        with_shares = with_shares if make_whole.on_conversion is False else coupons
    if clause and clause.ratchet_premium:
        share_left = (bond.maturity - max(timeline.dates[0], bond.issue_date)) / (bond.maturity - bond.issue_date)
        shares *= 1 + clause.ratchet_premium * share_left
    return max(shares + with_shares - accrued, put or 0.0, floor)
