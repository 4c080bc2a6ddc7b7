"""The value of a bond under notice of a call, tabulated by the stock at a few times, and read from that table."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pricing_core.numerics.compiling import inlined, kernel
from pricing_core.numerics.interpolation import Cubic, read_cubic
from pricing_core.numerics.lanes import WIDTH, Array, Lanes
from pricing_core.rules.calls import Quote, quote_of
from pricing_core.rules.rights import Terms
from pricing_core.schedule.conditional_rights import NONE, ConditionalRights


class NoticeValues(NamedTuple):
    """Each conditional right has a run of samples, in order of the time at which notice is given."""

    first: NDArray[np.int64]  # by right
    samples: NDArray[np.int64]  # by right
    stocks: Array
    values: Array  # by sample, short rate, part (the value, then any bond part) and stock, in lanes


NO_NOTICE = NoticeValues(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), np.zeros((0, 0, 0, 0, WIDTH)))


class OpenCall(NamedTuple):
    quote: Quote
    sample: int  # NONE without notice
    later_share: float  # of the way to the next sample


@kernel
def open_call(rights: ConditionalRights, notice: NoticeValues, terms: Terms, index: int, time: float) -> OpenCall:
    right = rights.records[index]
    quote = quote_of(right, rights.tables, terms, time)
    if not right["has_notice"]:
        return OpenCall(quote, NONE, 0.0)
    pieces = notice.samples[index] - 1
    place = pieces * (1 - math.sqrt(1 - quote.elapsed) if ends_at_maturity(right) else quote.elapsed)
    piece = max(min(int(place), pieces - 1), 0)
    return OpenCall(quote, notice.first[index] + piece, place - piece)


@inlined
def elapsed_at_sample(right: np.void, sample: int, count: int) -> float:
    """The share of the right's period that has gone by. It is the inverse of `open_call`'s placing."""
    share = sample / (count - 1) if count > 1 else 0.0
    return 1 - (1 - share) ** 2 if ends_at_maturity(right) else share


@inlined
def under_notice(call: OpenCall, notice: NoticeValues, line: int, part: int, cubic: Cubic) -> Lanes:
    """`cubic` places the stock, scaled up by any extra shares, among `notice.stocks`."""
    value = read_cubic(notice.values[call.sample, line, part], cubic)
    if call.later_share:
        return value + call.later_share * (read_cubic(notice.values[call.sample + 1, line, part], cubic) - value)
    return value


@inlined
def ends_at_maturity(right: np.void) -> bool:
    """The value then goes like the root of the time left, and its samples are spaced evenly in that root."""
    return bool(right["redeemed"][0] == right["redeemed"][1] and right["time"][0] < right["time"][1])
