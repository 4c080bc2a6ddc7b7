"""The columns of an export: where a row has each one's value, its unit, and its format in a workbook.

Programs read these by title or by place. So a released column keeps both, and a new one goes after the scenarios',
before `error` and `warnings`, which stay last.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from app.bonds.schema import BondLabel
from app.portfolios.outputs import CurrencyTotal, Position, RowResult, RowScenario, ScenarioTotal
from pricing_core.market.data import Credit, Market
from pricing_core.result import Analytics, CurvesUsed, Greeks, MethodUsed, Price, PriceResult

_POINTS, _PERCENT, _MONEY = ("points", "#,##0.000"), ("%", "0.00%"), ("currency", "#,##0")
_UNITS = {
    name: unit
    for names, unit in {
        "quantity": ("bonds", "General"),
        "price_error": ("points", "0.0000"),
        "delta": ("per parity point", "0.0000"),
        "gamma": ("per parity point", "0.00000"),
        "vega rate_vega": ("per vol point", "0.0000"),
        "theta": ("per day", "0.0000"),
        "rho credit dividend": ("per bp", "0.0000"),
        "recovery fx correlation": ("per 0.01", "0.0000"),
        "conversion_price market.spot": ("per share", "#,##0.00##"),
        "hedge_shares": ("shares per bond", "#,##0.00##"),
        "cash_value face_outstanding": ("currency per bond", "#,##0.00"),
        "market_value": ("currency, at model", "#,##0"),
        "position_vega": ("currency per vol point", "#,##0"),
        "position_theta": ("currency per day", "#,##0"),
        "position_rho position_credit": ("currency per bp", "#,##0"),
        "position_hedge_shares": ("shares", "#,##0"),
        "market.yield_curve market.credit.curve": _PERCENT,
        "rho_by_pillar credit_by_pillar market.past_closes market.fx market.credit.link": ("JSON", "General"),
    }.items()
    for name in names.split()
}
# For any other column, the first of these words that its field's description has.
_UNITS_BY_WORD = {"decimal": _PERCENT, "points": _POINTS, "currency": _MONEY, "years": ("years", "0.00")}
DATE_FORMAT = "yyyy-mm-dd"


class ExportColumn(NamedTuple):
    title: str
    path: tuple[str | int, ...]  # to its value in a row
    meaning: str
    unit: str = ""
    number_format: str = "General"
    default: float | None = None  # of an input that a request may leave out

    def value_in(self, row: dict[str, Any]) -> Any:
        part: Any = row
        for step in self.path:
            if (part := part[step] if isinstance(step, int) else part.get(step)) in (None, []):
                return self.default if "request" in row else None
        return json.dumps(part) if isinstance(part, list | dict) else part


def _column(model: type[BaseModel], *path: str | int, title: str = "", like: str = "") -> ExportColumn:
    """Of the model's field that ends the path. `like` is another column whose unit it has."""
    field, title = model.model_fields[str(path[-1])], title or str(path[-1])
    meaning = (field.description or "").replace("`", "")
    described = (unit for word, unit in _UNITS_BY_WORD.items() if word in meaning.lower())
    unit = ("", DATE_FORMAT) if title.endswith("_date") else _UNITS.get(like or title) or next(described, ())
    is_defaulted = path[0] == "request" and isinstance(field.default, float)
    return ExportColumn(title, path, meaning, *unit)._replace(default=field.default if is_defaulted else None)


def _position_title(name: str) -> str:
    return name if name in ("quantity", "notional", "market_value", "value_at_market") else f"position_{name}"


_GREEKS = {name: _column(Greeks, "result", "greeks", name) for name in Greeks.model_fields}
_ANALYTICS = {name: _column(Analytics, "result", "analytics", name) for name in Analytics.model_fields}
_HELD = {name: _column(Position, "position", name, title=_position_title(name)) for name in Position.model_fields}


def _take(columns: dict[str, ExportColumn], names: str) -> list[ExportColumn]:
    return [columns.pop(name) for name in names.split()]


_RELEASED = [
    _column(RowResult, "id"),
    ExportColumn("status", ("status",), "ok, or failed."),
    _column(PriceResult, "result", "currency"),
    *_take(_HELD, "quantity"),
    *(_column(Price, "result", "price", name) for name in ("clean", "accrued", "dirty")),
    _column(Price, "result", "price", "error", title="price_error"),
    _column(RowResult, "implied_volatility"),
    *_take(_GREEKS, "delta gamma vega theta rho credit dividend recovery jump_to_default"),
    *_take(_GREEKS, "rho_by_pillar credit_by_pillar fx rate_vega correlation"),
    *_take(_ANALYTICS, "parity conversion_price premium bond_floor option_value current_yield yield_to_maturity"),
    *_take(_ANALYTICS, "yield_to_put hedge_shares cash_value change_of_control implied_recovery"),
    *_take(_HELD, "notional market_value accrued delta gamma vega theta rho credit hedge_shares"),
    _column(PriceResult, "result", "settlement_date"),
    ExportColumn("model", ("result", "model", "name"), "The credit model."),
    _column(MethodUsed, "result", "method", "name", title="method"),
    *(
        ExportColumn(name, ("result", "curves", name, "id"), f"{CurvesUsed.model_fields[name].description} Its id.")
        for name in ("yield_curve", "hazard_curve")
    ),
]
_LATER = [
    _column(RowResult, "clean_price"),
    _column(RowResult, "cheapness"),
    *_HELD.values(),
    *_GREEKS.values(),
    *_ANALYTICS.values(),
    ExportColumn("saved_bond", ("result", "saved_bond", "name"), "The saved bond that the row named."),
    _column(BondLabel, "result", "saved_bond", "id", title="saved_bond_id"),
    *(
        _column(model, "request", *parents, name, title=".".join((*parents, name)))
        for model, parents in ((Market, ("market",)), (Credit, ("market", "credit")))
        for name in model.model_fields
        if name != "credit"
    ),
]
_REMARKS = [
    ExportColumn("notes", ("remarks", "notes"), "What is only worth knowing, such as a clause that has no effect."),
    ExportColumn("error", ("remarks", "error"), "Why the row failed."),
    ExportColumn("warnings", ("remarks", "warnings"), "Why the price may not be what was meant."),
]


def result_columns(scenario_names: Sequence[str] = ()) -> list[ExportColumn]:
    moved = (
        column
        for index, name in enumerate(scenario_names)
        for column in (
            _column(Price, "scenarios", index, "price", "clean", title=f"{name}: clean"),
            _column(RowScenario, "scenarios", index, "value_change", title=f"{name}: value_change"),
        )
    )
    return [*_RELEASED, *moved, *_LATER, *_REMARKS]


def total_columns(scenario_names: Sequence[str]) -> list[ExportColumn]:
    names = ("currency", "positions", "notional", "market_value", "accrued", "delta", "gamma", "vega", "theta", "rho")
    moved = (
        _column(ScenarioTotal, "scenarios", index, figure, title=f"{name}: {figure}")
        for index, name in enumerate(scenario_names)
        for figure in ("positions", "value_change")
    )
    sums = [_column(CurrencyTotal, name, like=_position_title(name)) for name in (*names, "credit", "value_at_market")]
    return [*sums[:-1], *moved, sums[-1]]


def cells_of(rows: Iterable[dict[str, Any]], columns: Sequence[ExportColumn]) -> Iterator[list[Any]]:
    """Of rows as their JSON has them, each with its `request` if that is known."""
    for row in rows:
        said = row["result"]["warnings"] if "result" in row else []
        warnings, notes = ([each for each in said if each["level"] == level] for level in ("warning", "note"))
        for scenario in row.get("scenarios", ()):
            if error := scenario.get("error"):
                warnings.append({"field": scenario["name"], "message": error["errors"][0]["message"]})
        row["status"] = "failed" if "error" in row else "ok"
        errors = row.get("error", {}).get("errors", ())
        row["remarks"] = {"notes": _joined(notes), "error": _joined(errors), "warnings": _joined(warnings)}
        if "request" in row:
            row["request"]["market"].setdefault("volatility", row.get("implied_volatility"))
        yield [column.value_in(row) for column in columns]


def _joined(messages: Iterable[dict[str, str]]) -> str:
    return " | ".join(f"{each['field']}: {each['message']}" for each in messages)
