"""Numbers as spreadsheets write them. Where 1,234 could be either, the caller decides."""

import math
import re
import unicodedata
from typing import Literal, NamedTuple

DecimalMark = Literal["point", "comma"]
Unit = Literal["", "percent", "basis_points", "money"]

UNITS: dict[str, Unit] = {"%": "percent", "pct": "percent", "percent": "percent", "bp": "basis_points"}
UNITS |= {"bps": "basis_points", "$": "money", "€": "money", "£": "money", "¥": "money"}

_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_DECORATED = re.compile(
    r"(?P<sign>[-+]?) ?(?P<before>[$€£¥]?) ?(?P<inner_sign>-?)"
    r"(?P<digits>[0-9.,][0-9.,' ]*?)(e(?P<power>[-+]?[0-9]{1,3}))?"
    r" ?(?P<after>%|pct|percent|bps?|[$€£¥]|)(?P<last_sign>-?)"
)
_FRACTION = re.compile(r"([0-9]{1,4}) ([0-9]{1,2})/(2|4|8|16|32|64)")
_THIRTY_SECONDS = re.compile(r"([0-9]{1,4})-([0-2][0-9]|3[01])(\+?)")
_TYPOGRAPHIC = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")


def _form(mark: str, groupers: str) -> re.Pattern[str]:
    # Groups are of three digits, or in India of two before the last.
    grouped = rf"[1-9][0-9]{{0,2}}(?P<by>[{groupers}])(?:(?:[0-9]{{3}}(?P=by))*|(?:[0-9]{{2}}(?P=by))+)[0-9]{{3}}"
    return re.compile(rf"(?=.*[0-9])(?P<whole>{grouped}|[0-9]*)(?:[{mark}](?P<fraction>[0-9]*))?")


_FORMS = (_form(".", ",' "), _form(",", ".' "))


class Figure(NamedTuple):
    """A number as it is shown: 2.5% has the digits 2.5."""

    digits: str  # a literal that `float` reads
    sign: str = ""  # of its unit, or else of its currency

    @property
    def unit(self) -> Unit:
        return UNITS.get(self.sign, "money") if self.sign else ""


class Spelled(NamedTuple):
    """What a text would mean under each decimal mark: a literal that `float` reads, or None if it has no meaning."""

    point: str | None
    comma: str | None
    sign: str = ""

    @property
    def mark(self) -> DecimalMark | None:
        """The decimal mark that this spelling proves."""
        return "point" if self.comma is None else "comma" if self.point is None else None


def spelled_number(text: str) -> Spelled | None:
    if plain := _PLAIN.fullmatch(text):
        if not plain[1]:
            return Spelled(text, text)
        if len(plain[1]) != len(".000"):
            return Spelled(text, None)
    text = "".join(char if char in "²³¹½¼¾" else unicodedata.normalize("NFKC", char) for char in text)
    text = text.translate(_TYPOGRAPHIC).lower()
    if bracketed := re.fullmatch(r"([$€£¥] ?)?\((.*)\)(%?)", text):
        text = f"-{bracketed[1] or ''}{bracketed[2]}{bracketed[3]}"
    if len(text) > 60 or not (parts := _DECORATED.fullmatch(text)):
        return None
    sign = parts["sign"] + parts["inner_sign"] + parts["last_sign"]
    if len(sign) > 1 or (parts["before"] and parts["after"]):
        return None
    power = f"e{parts['power']}" if parts["power"] else ""
    forms = [form.fullmatch(parts["digits"]) for form in _FORMS]
    point, comma = (
        f"{sign}{re.sub('[^0-9]', '', found['whole']) or 0}.{found['fraction'] or 0}{power}"
        if found and not (power and found["by"])
        else None
        for found in forms
    )
    if not (either := point or comma) or not math.isfinite(float(either)):
        return None
    return Spelled(point, comma, parts["before"] + parts["after"])


def read_small_number(cell: str) -> float | None:
    """For a figure that is never in the thousands, so that a comma can only be a decimal one. A % sign is dropped."""
    spelled = spelled_number(cell.replace(" ", "").replace(",", "."))
    is_read = spelled and (not spelled.sign or UNITS[spelled.sign] == "percent")
    return float(spelled.point) if spelled and spelled.point and is_read else None


def read_fraction(text: str, in_32nds: bool) -> float | None:
    """As bonds are quoted: 2 1/4, and for a price 104-16 or 104-16+, where the plus is half of a 32nd."""
    if (parts := _FRACTION.fullmatch(text)) and int(parts[2]) < int(parts[3]):
        return int(parts[1]) + int(parts[2]) / int(parts[3])
    if in_32nds and (parts := _THIRTY_SECONDS.fullmatch(text)):
        return int(parts[1]) + (int(parts[2]) + len(parts[3]) / 2) / 32
    return None
