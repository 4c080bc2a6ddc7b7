"""Dates as spreadsheets write them. Where 03/04/2027 could be either, the caller decides."""

import re
import unicodedata
from datetime import date, timedelta
from typing import Literal

DateOrder = Literal["month_first", "day_first"]

SERIAL_ZERO = date(1899, 12, 30)  # of the 1900 date system, which all but some old Mac workbooks use

_MONTHS = "january february march april may june july august september october november december".split()  # noqa: SIM905
_TIME = re.compile(r"[ T:]\d{1,2}:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|[+-]\d\d:?\d\d)?$", re.IGNORECASE)
_PARTS = re.compile(r"([0-9]{1,4})(?:st|nd|rd|th)?|([a-z]{3,9})")
_SERIAL = re.compile(r"[2-7][0-9]{4}([.,]0*)?")
_FIRST_TWO_DIGIT_YEAR = 1960


def is_serial(text: str) -> bool:
    return bool(_SERIAL.fullmatch(text))


def read_date(cell: str, order: DateOrder, serial_zero: date = SERIAL_ZERO) -> date | None:
    """`order` matters only for two numbers before the year."""
    plain = cell if cell.isascii() else re.sub("[年月日년월일]", " ", unicodedata.normalize("NFKC", cell))
    text = _TIME.sub("", plain).lower()
    if is_serial(text):
        return serial_zero + timedelta(int(text[:5]))
    if re.fullmatch("[0-9]{8}", text):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    text = re.sub("[a-z]{3,}", r" \g<0> ", text)  # 15mar2027 has no separators
    parts = [_PARTS.fullmatch(part) for part in re.split(r"[-/., ]+", text.strip(". "))]
    numbers, words = [part[1] for part in parts if part and part[1]], [part[2] for part in parts if part and part[2]]
    months = [number for word in words for number, name in enumerate(_MONTHS, 1) if name.startswith(word)]
    if len(parts) != 3 or len(numbers) + len(months) != 3 or len(months) > 1:
        return None
    year = numbers.pop(0 if (is_year_first := len(numbers[0]) == 4) else -1)
    if months:
        month, day = months[0], int(numbers[0])
    else:
        month, day = map(int, numbers if is_year_first or order == "month_first" else reversed(numbers))
    try:
        whole_year = int(year) if len(year) == 4 else _FIRST_TWO_DIGIT_YEAR + (int(year) - _FIRST_TWO_DIGIT_YEAR) % 100
        return date(whole_year, month, day) if len(year) in (2, 4) else None
    except ValueError:
        return None
