"""Which field a column's title stands for, and what kind of value that field takes."""

import difflib
import math
import re
import unicodedata
from functools import cache
from typing import Any, Literal, NamedTuple

from app.portfolios.inputs import Holding
from app.portfolios.vendors import ASSUMED, BLOOMBERG
from app.tables.numbers import UNITS, Unit
from pricing_core.base.schema import Path, dotted, near_name

Kind = Literal["text", "date", "dates", "flag", "decimal", "points", "amount", "curve", "list", "json"]

_LONGEST_LIST = 2000


def _group(prefix: str, parent: str, names: str) -> dict[str, str]:
    return {f"{prefix}{name}": f"{parent}{name}" for name in names.split()}


def _right(word: str, parent: str) -> dict[str, str]:
    trigger = {f"{word}_trigger": f"{parent}trigger.level", f"{word}_trigger_price": f"{parent}trigger.price"}
    return trigger | _group(f"{word}_", f"{parent}trigger.", "days window")


NAMED = {
    **_group("", "", "id quantity clean_price greeks"),
    "saved_bond": "bond.name",
    **_group("", "bond.", "face_value issue_date maturity_date currency calendar holidays settlement_days"),
    **_group("", "bond.", "redemption_price redemption_includes_coupon issue_price perpetual"),
    **_group("amortisation_", "bond.amortisation[0].", "date amount"),
    **_group("coupon_", "bond.coupon.", "rate frequency day_count first_date business_day end_of_month"),
    **_group("coupon_", "bond.coupon.", "last_date ex_days adjust_accrual"),
    **_group("floating_", "bond.coupon.floating.", "spread floor cap"),
    **_group("in_kind_", "bond.coupon.in_kind.", "type rate until"),
    **_group("coupon_step_", "bond.coupon.steps[0].", "start rate"),
    **_group("conversion_", "bond.conversion.", "ratio price start end pays_accrued"),
    **_right("conversion", "bond.conversion."),
    **_group("reset_", "bond.conversion.resets[0].", "date start end floor multiple averaging_days probability"),
    **_right("reset", "bond.conversion.resets[0]."),
    **_group("mandatory_", "bond.conversion.mandatory.", "lower_price upper_price"),
    **_group("call_", "bond.calls[0].", "date start end price notice_days"),
    **_right("call", "bond.calls[0]."),
    **_group("put_", "bond.puts[0].", "date start end price"),
    **_right("put", "bond.puts[0]."),
    **_group("", "market.", "valuation_date spot volatility yield_curve dividend_yield borrow_rate past_closes"),
    **_group("", "market.credit.", "spread hazard_rate recovery"),
    **_group("fx_", "market.fx.", "rate volatility correlation"),
    **_group("", "method.", "tolerance"),
    "hazard_curve": "market.credit.curve",
    "model": "model.name",
    "method": "method.name",
}
_SYNONYMS = {"market_price": "clean_price", "credit_spread": "spread", "recovery_rate": "recovery", "qty": "quantity"}
_SYNONYMS |= {"maturity": "maturity_date", "coupon": "coupon_rate", "ccy": "currency", "vol": "volatility"}
_SYNONYMS |= {"div_yield": "dividend_yield", "stock_price": "spot", "coupon_step_date": "coupon_step_start"}

# Titles are compared without case, spaces or underscores, so Face Value and faceValue are face_value.
_SQUEEZED = {name.replace("_", ""): _SYNONYMS.get(name, name) for name in (*NAMED, *_SYNONYMS)}
_VENDORS = {
    title.lower().replace(" ", ""): (name, rank)
    for name, titles in BLOOMBERG.items()
    for rank, title in enumerate(titles, 1)
}
_SLIP = 0.85  # difflib's ratio
_WORDS_OF_THEIR_OWN = {"issuer"}  # near a known name, and no misspelling of it
_UNIT_IN_TITLE = re.compile(r"(.+?)[ _,]*(?:[(\[](?:in )?(%|pct|percent|bps?)[)\]]|(?:in )?(%)|[ _](pct|percent|bps?))")
_PATH = re.compile(r"(bond|market|model|method)(\.[a-z_0-9]+|\[[0-9]{1,4}\])+")
_NUMBERED_ENTRY = re.compile(r"(call|put|reset|couponstep|amortisation)([0-9]{1,2})([a-z]+)")


class Column(NamedTuple):
    place: int
    title: str
    path: Path
    kind: Kind
    choices: tuple[str, ...] = ()
    unit: Unit = ""  # given in the title, for every cell
    most: float = math.inf  # the largest number that the field takes
    rank: int = 0  # of a vendor's title, among those for its field; the lowest is read
    assumed: str | None = None  # a warning for each row that fills it


def column_for(place: int, title: str) -> Column | None:
    text, unit = _plain(title), ""
    if (path := _path_named(text)) is None and (parts := _UNIT_IN_TITLE.fullmatch(text)):
        path, unit = _path_named(parts[1]), parts[2] or parts[3] or parts[4]
    if path is None:
        return None
    most = max((schema["maximum"] for schema in _schemas_at(path)[0] if "maximum" in schema), default=math.inf)
    return Column(place, title, path, *_kind_of(path), UNITS.get(unit, ""), most)


def vendors_column(place: int, title: str) -> Column | None:
    parts = _UNIT_IN_TITLE.fullmatch(_plain(title))
    name, rank = _VENDORS.get(squeezed(parts[1] if parts else title), ("", 0))
    if not (column := column_for(place, name)):
        return None
    unit = UNITS[parts[2] or parts[3] or parts[4]] if parts else column.unit
    return column._replace(title=title, unit=unit, rank=rank, assumed=ASSUMED.get(name))


def nearest_name(title: str) -> tuple[str | None, bool]:
    """The known column that this title is near, if there is one, and whether it is so near as to be a slip."""
    text = re.sub(r"\W|_", "", re.sub(r"\(.*\)|\[.*\]", "", _plain(title)))[:60]
    if text in _WORDS_OF_THEIR_OWN or (nearest := near_name(text, _SQUEEZED)) is None:
        return None, False
    return _SQUEEZED[nearest], difflib.SequenceMatcher(None, text, nearest).ratio() >= _SLIP


def squeezed(title: str) -> str:
    return re.sub(r"[\s_.-]", "", _plain(title))


def title_for(field: str, titles: dict[str, str]) -> str | None:
    """The column to blame for a field: its own, or the one that would give it. `titles` is by field."""
    if field in titles:
        return titles[field]
    if own := next((name for name, path in NAMED.items() if path == field), None):
        return own
    inside = [title for path, title in titles.items() if path.startswith((f"{field}.", f"{field}["))]
    around = [title for path, title in titles.items() if field.startswith((f"{path}.", f"{path}["))]
    absent = [name for name, path in NAMED.items() if path.startswith(f"{field}.")]
    return " or ".join((around or inside or absent)[:3]) or None


def _plain(title: str) -> str:
    return unicodedata.normalize("NFKC", title[:200]).lower().strip(" *:")


def _path_named(text: str) -> Path | None:
    name = squeezed(text)
    if name in _SQUEEZED and not _PATH.fullmatch(text):
        text = NAMED[_SQUEEZED[name]]
    elif (entry := _NUMBERED_ENTRY.fullmatch(name)) and entry[1] + entry[3] in _SQUEEZED and int(entry[2]):
        text = NAMED[_SQUEEZED[entry[1] + entry[3]]].replace("[0]", f"[{int(entry[2]) - 1}]")
    elif not _PATH.fullmatch(text):
        return None
    path = tuple(int(part) if part.isdigit() else part for part in re.findall(r"\w+", text))
    return None if any(isinstance(part, int) and part >= _LONGEST_LIST for part in path) else path


def is_field(path: Path) -> bool:
    return bool(_schemas_at(path)[0])


def _kind_of(path: Path) -> tuple[Kind, tuple[str, ...]]:
    """From the request's own schema, so that a new field is a column at once."""
    if dotted(path) in ("id", NAMED["saved_bond"]):
        return "text", ()
    if path[-1] in ("yield_curve", "curve"):
        return "curve", ()
    schemas, description = _schemas_at(path)
    types = {schema.get("type") for schema in schemas}
    if types & {"number", "integer"} or not schemas:
        is_decimal = re.search(r"decimal|multiple|times|fraction", description, re.IGNORECASE) or path[-1] == "level"
        return "decimal" if is_decimal else "points" if "points" in description.lower() else "amount", ()
    if any(schema.get("format") == "date" for schema in schemas):
        return "date", ()
    if "boolean" in types:
        return "flag", ()
    if "string" in types:
        return "text", tuple(choice for schema in schemas for choice in schema.get("enum", ()))
    entries = _schemas_at((*path, 0))[0]
    if any(schema.get("format") == "date" for schema in entries):
        return "dates", ()
    return "list" if path[-1] == "greeks" or any(schema.get("type") == "number" for schema in entries) else "json", ()


def _schemas_at(path: Path) -> tuple[list[dict[str, Any]], str]:
    """Every form that the field can take, and its description."""
    schemas, description = [_request_schema()], ""
    for part in path:
        if isinstance(part, int):
            found = [schema["items"] for schema in schemas if "items" in schema]
        else:
            found = [schema["properties"][part] for schema in schemas if part in schema.get("properties", ())]
            description = found[0].get("description", "") if found else ""
        schemas = [form for schema in found for form in _forms(schema)]
    return schemas, description


def _forms(schema: dict[str, Any]) -> list[dict[str, Any]]:
    if "$ref" in schema:
        return _forms(_request_schema()["$defs"][schema["$ref"].rpartition("/")[2]])
    members = schema.get("anyOf") or schema.get("oneOf")
    return [form for member in members for form in _forms(member)] if members else [schema]


@cache
def _request_schema() -> dict[str, Any]:
    return Holding.model_json_schema()
