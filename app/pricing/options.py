"""The command's options that stand for fields of a request, and are laid over the file's."""

from collections.abc import Iterator
from typing import Any

from pricing_core.base.schema import InputWarning, dotted
from pricing_core.studies.implied import PRICE_FIELDS

Options = dict[str, Any]  # by the option's name, such as `--spot`; None where it was not given

_FIELDS = {
    "--spot": ("market", "spot"),
    "--volatility": ("market", "volatility"),
    "--date": ("market", "valuation_date"),
    "--price": ("clean_price",),
    "--dirty-price": ("dirty_price",),
    "--cash-value": ("cash_value",),
    "--solve-for": ("solve_for",),
    "--spot-moves": ("moves", "spot"),
    "--spot-prices": ("moves", "spot_prices"),
    "--volatility-moves": ("moves", "volatility"),
    "--spread-moves": ("moves", "spread"),
    "--rate-moves": ("moves", "rate"),
    "--days": ("moves", "days"),
    "--boundaries": ("boundaries",),
    "--models": ("models",),
    "--methods": ("methods",),
}
_USUAL_LADDER = [-0.3, -0.2, -0.1, 0, 0.1, 0.2, 0.3]


def given(options: Options) -> Options:
    return {name: value for name, value in options.items() if value is not None}


def overlaid(document: Any, options: Options, command: str) -> Any:
    """A part of the file that is of the wrong kind is left as it is, to be refused."""
    if not isinstance(document, dict):
        return document
    document, options = dict(document), given(options)
    if options.keys() & {"--spot-moves", "--spot-prices"} and isinstance(moves := document.get("moves"), dict):
        document["moves"] = {name: sizes for name, sizes in moves.items() if name not in ("spot", "spot_prices")}
    if options.keys() & {"--price", "--dirty-price", "--cash-value"}:
        document = {name: value for name, value in document.items() if name not in PRICE_FIELDS}
    for option, value in options.items():
        name, *inside = _FIELDS[option]
        if name in ("models", "methods") and isinstance(single := document.get(name[:-1], {}), dict):
            document.pop(name[:-1], None)
            document[name] = [single | {"name": each} for each in value]  # its other fields still hold
        elif not inside:
            document[name] = value
        elif isinstance(part := document.get(name, {}), dict):
            document[name] = part | {inside[0]: value}
    if command == "implied":
        document.setdefault("solve_for", "volatility")
    if command == "scenarios" and not document.get("boundaries"):
        document.setdefault("moves", {"spot": _USUAL_LADDER})
    return document


def about_options(document: Any, options: Options) -> Iterator[InputWarning]:
    market, day = document.get("market") if isinstance(document, dict) else None, options.get("--date")
    if day and isinstance(market, dict) and market.get("past_closes") and str(market.get("valuation_date")) != day:
        yield "market.past_closes", f"They are now read as the closes up to {day}. Bring them up to date."


def option_for(field: str, options: Options) -> str | None:
    """The one that gave this field, or the list that holds it."""
    return next((option for option in given(options) if dotted(_FIELDS[option]) == field.partition("[")[0]), None)
