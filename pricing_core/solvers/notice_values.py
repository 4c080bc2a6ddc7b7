"""The value of a bond under notice of a call, tabulated by the stock at a few anchors in time, and read from there."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import Cubic, cubic_at, read_cubic
from pricing_core.numerics.lanes import WIDTH, Array, Lanes, broadcast, if_positive, maximum
from pricing_core.rules.calls import Quote, called_without_notice, quote_of
from pricing_core.rules.rights import Terms
from pricing_core.schedule.conditional_rights import NONE, ConditionalRights


class NoticeValues(NamedTuple):
    """Conditional right i has the anchors from `starts[i]` to `starts[i + 1]`, in time order."""

    starts: NDArray[np.int64]
    stocks: Array
    values: Array  # by anchor and stock, in lanes
    by_rate: Array  # likewise, their slope in the short rate when notice is given; empty without a random one


NO_NOTICE = NoticeValues(np.zeros(0, np.int64), np.zeros(0), np.zeros((0, 0, WIDTH)), np.zeros((0, 0, WIDTH)))


class OpenCall(NamedTuple):
    quote: Quote
    anchor: int  # NONE without notice
    anchor_share: float  # of the way to the next


@kernel
def open_call(rights: ConditionalRights, notice: NoticeValues, terms: Terms, index: int, time: float) -> OpenCall:
    right = rights.records[index]
    quote = quote_of(right, rights.tables, terms, time)
    if not right["has_notice"]:
        return OpenCall(quote, NONE, 0.0)
    pieces = notice.starts[index + 1] - notice.starts[index] - 1
    place = pieces * (1 - math.sqrt(1 - quote.elapsed) if _ends_at_maturity(right) else quote.elapsed)
    piece = max(min(int(place), pieces - 1), 0)
    return OpenCall(quote, notice.starts[index] + piece, place - piece)


@inlined
def elapsed_at_anchor(right: np.void, share_of_anchors: float) -> float:
    """The inverse of `open_call`'s placing."""
    return 1 - (1 - share_of_anchors) ** 2 if _ends_at_maturity(right) else share_of_anchors


@inlined
def called_value(call: OpenCall, notice: NoticeValues, parity: float, stock: float) -> tuple[Lanes, Lanes]:
    """What a called holder has, and its slope in the short rate. `stock` is scaled up by any extra shares."""
    if call.anchor == NONE:
        return broadcast(called_without_notice(call.quote, parity * stock)), broadcast(0.0)
    cubic = cubic_at(notice.stocks, stock)
    value = _between_anchors(call, notice.values, cubic)
    by_rate = _between_anchors(call, notice.by_rate, cubic) if len(notice.by_rate) else broadcast(0.0)
    return maximum(value, parity * stock), if_positive(value - parity * stock, by_rate, 0.0)


@inlined
def _between_anchors(call: OpenCall, table: Array, cubic: Cubic) -> Lanes:
    value = read_cubic(table[call.anchor], cubic, 1, 0)
    if call.anchor_share:
        return value + call.anchor_share * (read_cubic(table[call.anchor + 1], cubic, 1, 0) - value)
    return value


@inlined
def _ends_at_maturity(right: np.void) -> bool:
    """Then the value goes like the root of the time left, and its anchors are spaced evenly in that."""
    return bool(right["redeemed"][0] == right["redeemed"][1])
