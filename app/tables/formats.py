"""What a workbook's number format adds to a cell's meaning. The user reads the cell as it is shown, and so must we."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from app.tables.currencies import currencies_of
from app.tables.numbers import UNITS, Figure

# Quoted text, an escaped character, a [$currency-locale], padding or a [colour], or any other character.
_TOKEN = re.compile(r'"([^"]*)"|\\(.)|\[\$([^\]-]*)[^\]]*\]|[_*].|\[[^\]]*\]|(general|e[-+]|.)', re.IGNORECASE)
_PLACEHOLDER = re.compile(r"general|e[-+]|[0-9#?.,/@%]", re.IGNORECASE)
_MULTIPLES = ("k", "m", "mm", "mn", "mio", "b", "bn")


class _Format(NamedTuple):
    digits: str  # its placeholders, such as #,##0.00%
    sign: str  # the unit or currency that it writes beside them
    multiple: str  # or the word for thousands or millions, if the digits are not scaled to match


def as_shown(value: float, number_format: str) -> float | str | Figure:
    """No digit is rounded away."""
    digits, sign, multiple = _parsed(number_format, value < 0)
    if "%" in digits:
        return Figure(f"{Decimal(repr(value)).scaleb(2):f}", "%")
    if multiple:
        return f"{value:.15g}{multiple}"
    if sign:
        return Figure(repr(value).removesuffix(".0"), sign)
    if digits.startswith("00") and not digits.strip("0") and value.is_integer():  # an id such as a CUSIP
        return f"{value:0{len(digits)}.0f}"
    return value


@lru_cache(maxsize=1024)
def _parsed(number_format: str, is_negative: bool) -> _Format:
    digits, words, is_money = "", "", False
    for quoted, escaped, currency, bare in _TOKEN.findall(number_format):
        if bare == ";":  # the section for negative numbers follows
            if not is_negative:
                break
            digits, words, is_money, is_negative = "", "", False, False
        elif _PLACEHOLDER.fullmatch(bare):
            digits += bare
        else:
            words, is_money = words + quoted + escaped + currency + bare, is_money or bool(currency)
    words = unicodedata.normalize("NFKC", words).strip("()+-. ")
    if multiple := next((each for each in _MULTIPLES if re.search(rf"\b{each}$", words, re.IGNORECASE)), ""):
        words = words[: -len(multiple)].strip()
    is_money = is_money or bool(currencies_of(words)) or any(unicodedata.category(char) == "Sc" for char in words)
    sign = words.lower() if words.lower() in UNITS else words if is_money else ""
    return _Format(digits, sign, "" if digits.endswith(",") else multiple)
