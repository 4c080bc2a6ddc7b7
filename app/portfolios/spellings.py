"""The other names that desks have for a field's choices."""

import re
import unicodedata

from app.portfolios.columns import Column

_OTHER_NAMES = {
    "annual": ("1", "A", "Ann", "Annually", "Yearly", "12M", "1Y"),
    "semiannual": ("2", "S", "SA", "S/A", "Semi", "Semiannually", "Half-yearly", "6M"),
    "quarterly": ("4", "Q", "Qtr", "Qtrly", "3M"),
    "monthly": ("12", "M", "1M"),
    "30/360": ("Bond Basis", "30/360 Bond Basis"),
    "30E/360": ("Eurobond Basis", "30/360 European", "30/360 ICMA", "30/360 ISMA", "ISMA-30/360"),
    "ACT/360": ("A/360",),
    "ACT/365F": ("ACT/365", "ACT/365 Fixed", "A/365", "A/365F"),
    "ACT/ACT": ("A/A",),
}


def choice_named(text: str, column: Column) -> str:
    """Text that names no choice is left as it is, to be refused with the list of them."""
    wanted = re.sub(r"^([0-9]+)[.,]0+$", r"\1", _squeezed(text))  # a column of numbers may write 2 as 2.0
    # ACT/ACT is two conventions: ICMA's for a coupon, and ISDA's for the model's clock.
    own_kind = ("isda",) if column.path == ("market", "day_count") else ("icma", "isma")
    if wanted in (f"act/act{kind}" for kind in own_kind):
        wanted = "act/act"
    names = ((choice, name) for choice in column.choices for name in (choice, *_OTHER_NAMES.get(choice, ())))
    return next((choice for choice, name in names if _squeezed(name) == wanted), text)


def _squeezed(text: str) -> str:
    return re.sub(r"[ _()-]", "", unicodedata.normalize("NFKC", text).lower()).replace("actual", "act")
