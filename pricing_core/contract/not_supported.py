"""Terms of real securities that cannot be priced. A field that is named after one is told so."""

import re

from pricing_core.base.schema import Input

_BY_NAME = {
    r"at_?1|cet_?1|tier_?1|coco|write_?(down|off)|loss_absor|bail_?in|capital_(ratio|trigger)": (
        "A bank's AT1 or other loss-absorbing bond is not supported: it converts or is written down when capital "
        "falls, and its coupons can be cancelled."
    ),
    r"warrant": (
        "Detachable warrants are not supported: they are exercised for cash, and the bond lives on. Price the bond "
        "without conversion, and the warrant separately."
    ),
    r"capped_?call|call_?spread|cap_?price|bond_hedge": (
        "A capped call is not supported: it is a separate contract between the issuer and a bank, and does not change "
        "the bond's value to a holder. Leave it out."
    ),
    r"(floating|variable|market)_?(conversion|price|strike)|vwap|look_?back|alternate_conversion": (
        "A floating conversion price, set from the stock at the time of each conversion, is not supported. For a price "
        "that is reset on set dates, use conversion.resets."
    ),
}


class TermSheetPart(Input):
    """A part of a term sheet in which a user might name one of them."""

    @classmethod
    def _why_not_supported(cls, name: str) -> str | None:
        return next((why for pattern, why in _BY_NAME.items() if re.search(pattern, name[:80].lower())), None)
