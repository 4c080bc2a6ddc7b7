"""What a call or a put with a trigger, a notice period or a make-whole pays at one time."""

from typing import NamedTuple

from pricing_core.numerics.compiling import shared
from pricing_core.numerics.interpolation import cell_of
from pricing_core.numerics.lanes import Array, Numeric
from pricing_core.rules.rights import Terms, call_amount
from pricing_core.schedule.conditional_rights import NONE, MakeWholeTables
from pricing_core.schedule.payments import PAR


class TableRow(NamedTuple):
    """A date's place in a make-whole table."""

    table: int  # NONE if there is none, or the date is outside it
    row: int
    share: float  # of the way to the next row


class Quote(NamedTuple):
    cash: float
    with_shares: float  # the cash that a holder who converts instead gets too
    make_whole: TableRow
    is_tie: bool  # the call changes nothing: its notice ends at maturity, for no less than is due then
    elapsed: float  # the share of the right's slot that has gone by


@shared
def quote_of(right: Numeric, tables: MakeWholeTables, terms: Terms, time: float) -> Quote:
    """`right` is a CONDITIONAL_RIGHT record."""
    length = right["time"][1] - right["time"][0]
    elapsed = min(max((time - right["time"][0]) / length, 0.0), 1.0) if length else 0.0
    price, interest = between(right["price"], elapsed), between(right["with_cash"], elapsed)
    cash = price + interest if right["is_put"] else call_amount(terms, price, interest)
    row = table_row(tables, right["table"], time)
    return Quote(cash, between(right["with_shares"], elapsed), row, time >= right["ties_from"], elapsed)


@shared
def between(pair: Array, share: float) -> float:
    return float(pair[0] + share * (pair[1] - pair[0]))


@shared
def table_row(tables: MakeWholeTables, table: int, time: float) -> TableRow:
    if table == NONE:
        return TableRow(NONE, 0, 0.0)
    times, rows = tables.times[table], tables.sizes[table, 0]
    if not times[0] <= time <= times[rows - 1] + 1e-7:
        return TableRow(NONE, 0, 0.0)
    row = cell_of(times, rows - 1, time)
    return TableRow(table, row, min((time - times[row]) / max(times[row + 1] - times[row], 1e-12), 1.0))


@shared
def table_price(terms: Terms, parity: float, notional: float, stock: float) -> float:
    """The price at which a table is read. Its columns fall as the ratio rises, so it follows parity per 100 of face."""
    return terms.spot * stock * (parity / terms.parity * (PAR / notional) if terms.parity else 1.0)


@shared
def extra_shares(tables: MakeWholeTables, place: TableRow, price: float) -> float:
    """As a part of the ratio: linear in the date and the price, and none outside the table."""
    if place.table == NONE:
        return 0.0
    prices, columns = tables.prices[place.table], tables.sizes[place.table, 1]
    if not prices[0] * (1 - 1e-12) <= price <= prices[columns - 1] * (1 + 1e-12):
        return 0.0
    column = max(cell_of(prices, columns - 1, price), 0)
    share, shares = (price - prices[column]) / (prices[column + 1] - prices[column]), tables.shares[place.table]
    early = between(shares[place.row, column:], share)
    return early + place.share * (between(shares[place.row + 1, column:], share) - early)


@shared
def called_without_notice(quote: Quote, shares: float) -> float:
    """`shares` is the worth of all that are on offer, the extra ones included."""
    return max(quote.cash, shares + quote.with_shares)
