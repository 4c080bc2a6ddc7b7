"""What each result shows when it is printed. One with no layout of its own shows its fields as they are."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any

from pydantic import BaseModel

from pricing_core.base.listing import Listing, flattened
from pricing_core.base.schema import Output, Path, dotted
from pricing_core.base.tables import Table, tables_of
from pricing_core.result import PriceResult
from pricing_core.studies.attribution import AttributionResult
from pricing_core.studies.compare import CompareResult
from pricing_core.studies.explain import ExplainResult
from pricing_core.studies.implied import ImpliedResult
from pricing_core.studies.local_volatility import VolatilityResult
from pricing_core.studies.new_issue import TermSheet
from pricing_core.studies.quote import QuoteResult
from pricing_core.studies.scenarios import ScenarioResult
from pricing_core.studies.unknowns import in_words

_POINTS, _PERCENT, _AMOUNT = "{:,.4f}", "{:.4%}", "{:,.4f}"

_ROWS = {
    "price": {
        "clean": (_POINTS, "points"),
        "accrued": (_POINTS, "points"),
        "dirty": (_POINTS, "points"),
        "error": ("{:.2g}", "points, the solver's estimate"),
    },
    "analytics": {
        "parity": (_POINTS, "points"),
        "conversion_price": (_AMOUNT, "a share"),
        "premium": (_PERCENT, "over parity"),
        "bond_floor": (_POINTS, "points, clean"),
        "option_value": (_POINTS, "points"),
        "current_yield": (_PERCENT, ""),
        "yield_to_maturity": (_PERCENT, ""),
        "yield_to_put": (_PERCENT, ""),
        "hedge_shares": (_AMOUNT, "shares a bond"),
        "cash_value": ("{:,.2f}", "a bond, dirty"),
        "face_outstanding": ("{:,.2f}", "a bond; points are per 100 of it"),
        "change_of_control": (_POINTS, "points, clean, in a takeover today"),
        "implied_recovery": (_PERCENT, "of face, on a default today"),
    },
    "greeks": {
        "delta": ("{:.6f}", "points per point of parity"),
        "gamma": ("{:.6f}", "delta per point of parity"),
        "vega": ("{:.6f}", "points per volatility point"),
        "theta": ("{:.6f}", "points per day"),
        "rho": ("{:.6f}", "points per bp of rates"),
        "credit": ("{:.6f}", "points per bp of spread"),
        "dividend": ("{:.6f}", "points per bp of yield"),
        "recovery": ("{:.6f}", "points per 0.01 of recovery"),
        "jump_to_default": (_POINTS, "points"),
        "fx": ("{:.6f}", "points per 1% of the exchange rate"),
        "rate_vega": ("{:.6f}", "points per 0.01 of rate volatility"),
        "correlation": ("{:.6f}", "points per 0.01 of correlation"),
    },
}
_QUOTE_ROWS = {
    "moved": ("quote at today's stock", _POINTS, "points, clean"),
    "model": ("model", _POINTS, "points, clean"),
    "cheapness": ("cheapness", "{:+.4f}", "points; negative is rich"),
    "dollar_neutral_move": ("dollar-neutral move", "{:+.4f}", "points"),
    "premium": ("premium", _PERCENT, "over parity"),
    "yields_current": ("current yield", _PERCENT, ""),
    **{f"yields_to_{end}": (f"yield to {end}", _PERCENT, "") for end in ("maturity", "put", "call", "worst")},
    **{f"breakeven_{kind}": (f"breakeven, {kind}", "{:.2f}", "years") for kind in ("outright", "hedged")},
    "effective_duration": ("effective duration", "{:.3f}", "years"),
    "effective_convexity": ("effective convexity", "{:.2f}", "years squared"),
    "ascot_strike": ("ASCOT strike", _POINTS, "points"),
    "ascot_value": ("ASCOT value", _POINTS, "points"),
    "ascot_value_at_market": ("ASCOT value at the quote", _POINTS, "points"),
}
_MOVES = {"days": "{:+d}", "rate": "{:+.2%}", "spread": "{:+.2%}", "volatility": "{:+.2%}"}
_NAMED_ONLY = ("model", "actual_default", "method", "curves")
_MOST_ENTRIES = 4

_Row = Sequence[str]


@tables_of.register
def _any(result: Output) -> list[Table]:
    return _of_fields(result, leaving=())


@tables_of.register
def _listing(rows: Listing) -> list[Table]:  # type: ignore[type-arg]
    return [_of_rows(rows) if rows else Table([["There are no rows."]], "<")]


@tables_of.register
def _priced(result: PriceResult) -> list[Table]:
    return [_price_table(result), *_of_fields(result, leaving=(*PriceResult.model_fields, "saved_bond"))]


@tables_of.register
def _implied(result: ImpliedResult) -> list[Table]:
    form, unit = (_AMOUNT, "a share") if result.solve_for == "conversion_price" else (_PERCENT, "a year")
    table, found = _price_table(result), (f"implied {in_words(result.solve_for)}", form.format(result.value), unit)
    return [table._replace(rows=[found, (), *table.rows])]


@tables_of.register
def _explanation(result: ExplainResult) -> list[Table]:
    steps = {"adding": [step.name for step in result.build_up]} | {
        name: ["" if (value := getattr(step, name)) is None else _POINTS.format(value) for step in result.build_up]
        for name in ("clean", "change", "value")
    }
    meaning = "value: the price, less the price without that clause alone"
    chances = [(name, f"{chance:.1%}") for name, chance in result.outcomes or ()]
    life = f"Expected life: {result.expected_life or 0:.2f} years"
    defaults = [(each.field, each.default, each.alternative, f"{each.change:+.2f}") for each in result.defaults]
    errors = [(_label(part.name), f"{part.points:.2g}") for part in result.error_parts]
    tables = [
        _price_table(result),
        _of_columns(steps, words=("adding",), caption=meaning)._replace(title="The price built up, in points"),
        Table(chances, "<>", title="How it ends, risk-neutral", caption=life),
        _of_rows(result.cash_flows, "Cash flows, in points"),
        _of_rows(result.calendar, "Rights"),
        Table(defaults, "<<<>", ("field", "assumed", "alternative", "change"), "Defaults relied on, in points"),
        Table(errors, "<>", title="The error's parts, in points"),
    ]
    return [table for table in tables if table.rows]


@tables_of.register
def _quoted(result: QuoteResult) -> list[Table]:
    # The quote, the price and the analytics share some names, so these three are picked by hand.
    figures = dict(flattened(result)) | {"model": result.price.clean, "premium": result.premium}
    figures["moved"] = result.quote and result.quote.clean
    rows = [
        (label, form.format(figures[name]), unit)
        for name, (label, form, unit) in _QUOTE_ROWS.items()
        if figures.get(name) is not None
    ]
    return [_price_table(result)._replace(rows=rows)]


@tables_of.register
def _attribution(result: AttributionResult) -> list[Table]:
    rows: list[_Row] = [(_label(name), f"{points:+.4f}") for name, points in result.parts if points]
    rows += [(), ("change", f"{result.change:+.4f}")]
    title = f"The dirty price went from {result.previous_price.dirty:.4f} to {result.price.dirty:.4f}"
    return [Table(rows, "<>", title=title, caption="In points, with what the bond paid in between")]


@tables_of.register
def _scenarios(result: ScenarioResult) -> list[Table]:
    moved = [name for name in _MOVES if any(getattr(each.move, name) for each in result.scenarios)]
    columns = {
        f"{name} move": [_MOVES[name].format(getattr(each.move, name)) for each in result.scenarios] for name in moved
    }
    columns["spot move"] = [f"{each.move.spot:+.1%}" for each in result.scenarios]
    columns["spot"] = [_plain(each.spot) for each in result.scenarios]
    columns |= _figures(result.scenarios, "price", "clean", "error")
    columns |= _figures(result.scenarios, "analytics", "parity")
    columns |= _figures(result.scenarios, "greeks", "delta", "gamma", "vega")
    tables = [_of_columns(columns, caption=f"In points, under {result.model.name}")]
    return tables + ([_of_rows(result.boundaries, "Exercise boundaries, as stock prices")] if result.boundaries else [])


@tables_of.register
def _comparison(result: CompareResult) -> list[Table]:
    rows = result.results
    columns = {"model": [each.model_name for each in rows], "method": [each.method_name for each in rows]}
    columns |= _figures(rows, "price", "clean", "error")
    columns["clean"] = [clean or "refused" for clean in columns["clean"]]
    columns["difference"] = ["" if each.difference is None else f"{each.difference:+.4f}" for each in rows]
    columns |= _figures(rows, "greeks", "delta")
    columns["agrees"] = [_plain(each.agrees) for each in rows]
    notes = [
        (f"{each.model_name} by {each.method_name}", note.level, note.field, note.message)
        for each in rows
        for note in each.warnings
    ]
    tables = [_of_columns(columns, words=("model", "method"), caption=f"In points. The prices span {result.range:.4f}")]
    return tables + ([Table(notes, "<<<<", title="About single prices")] if notes else [])


@tables_of.register
def _local_volatility(result: VolatilityResult) -> list[Table]:
    smiles = [_of_rows(each.options, f"Expiry {each.date}, forward {_plain(each.forward)}") for each in result.expiries]
    return [*_of_fields(result, leaving=("expiries",)), *smiles]


@tables_of.register
def _term_sheet(result: TermSheet) -> list[Table]:
    terms = Table(list(_terms(result.model_dump()["bond"], ())), "<<")
    assumed = [(each.field, each.message) for each in result.assumptions]
    return [terms, Table(assumed, "<<", title="Assumed")] if assumed else [terms]


def _terms(part: Any, path: Path) -> Iterator[_Row]:
    if isinstance(part, dict):
        for name, value in part.items():
            yield from _terms(value, (*path, name))
    elif isinstance(part, tuple) and isinstance(part[0], dict):
        for index, value in enumerate(part):
            yield from _terms(value, (*path, index))
    elif isinstance(part, tuple) and isinstance(part[0], tuple):
        yield dotted(path), f"a table of {len(part)} by {len(part[0])}"
    else:
        yield dotted(path), _plain(part)


def _price_table(result: PriceResult) -> Table:
    title = f"Settles {result.settlement_date}" + (f", in {result.currency}" if result.currency else "")
    return Table(list(_price_rows(result)), "<><", title=title, caption=_basis(result))


def _price_rows(result: PriceResult) -> Iterator[_Row]:
    for section, rows in _ROWS.items():
        for name, (form, unit) in rows.items():
            if (value := getattr(getattr(result, section), name)) is not None:
                yield _label(name), form.format(value), unit
        yield ()
    for name, pillars in (("rho", result.greeks.rho_by_pillar), ("credit", result.greeks.credit_by_pillar)):
        for pillar in pillars or ():
            yield f"{name} at {pillar.date}", f"{pillar.value:.6f}", "points per bp"
    if spread := result.distribution:
        yield "standard deviation", _POINTS.format(spread.standard_deviation), "points, over paths of rates"
        for rank, value in spread.percentiles.items():
            yield f"percentile {rank}", _POINTS.format(value), "points"
    for trigger in result.triggers:
        needs = f"closes past {trigger.price:,.6g}; {trigger.days} needed; {'met' if trigger.is_met else 'not met'}"
        yield trigger.field.removeprefix("bond."), f"{trigger.days_met} of {trigger.window}", needs
    if saved := getattr(result, "saved_bond", None):
        yield "saved bond", saved.id, saved.name
    for name, curve in result.curves:
        if curve:
            yield _label(name), curve.id, curve.name or ""


def _basis(result: PriceResult) -> str:
    model, method = result.model, result.method
    sizes = ("nodes", "rate_nodes", "paths", "steps")
    counts = [f"{count:,} {name.replace('_', ' ')}" for name in sizes if (count := getattr(method, name))]
    rates = f" with {model.short_rate.name} rates" if model.short_rate else ""
    scheme = f" ({method.scheme})" if method.scheme else ""
    return f"{model.name}{rates} by {method.name}{scheme}" + (f", {' by '.join(counts)}" if counts else "")


def _figures(rows: Sequence[BaseModel], section: str, *names: str) -> dict[str, list[str]]:
    """A column for each of these figures of a price result, in the form that a single result shows it in."""
    values = {name: [getattr(getattr(row, section), name, None) for row in rows] for name in names}
    return {
        _label(name): ["" if value is None else _ROWS[section][name][0].format(value) for value in column]
        for name, column in values.items()
    }


def _of_fields(result: BaseModel, leaving: Collection[str]) -> list[Table]:
    """Its single figures make one table, and each of its lists makes another."""
    singles: list[_Row] = []
    lists = []
    for name, value in result:
        if name in leaving or name == "warnings" or value in (None, ()):
            continue
        if isinstance(value, tuple) and isinstance(value[0], BaseModel):
            lists.append(_of_rows(value, _label(name).capitalize()))
        elif isinstance(value, dict):
            singles += [(f"{_label(name)} {key}", _plain(each)) for key, each in value.items()]
        elif isinstance(value, BaseModel) and name not in _NAMED_ONLY and not hasattr(value, "name"):
            parts = (part for part in flattened(value, f"{name}_") if not isinstance(part[1], tuple | dict))
            singles += [(_label(title), _plain(each)) for title, each in parts]
        else:
            singles.append((_label(name), _plain(value)))
    shown = [row for row in singles if row[1]]
    return [Table(shown, "<>"), *lists] if shown else lists


def _of_rows(rows: Sequence[BaseModel], title: str = "") -> Table:
    records = [dict(flattened(row)) for row in rows]
    names = dict.fromkeys(name for record in records for name in record)
    words = {
        _label(name)
        for record in records
        for name, value in record.items()
        if not isinstance(value, float | int | None)
    }
    columns = {_label(name): [_plain(record.get(name)) for record in records] for name in names}
    return _of_columns(columns, words)._replace(title=title)


def _of_columns(columns: dict[str, list[str]], words: Collection[str] = (), caption: str = "") -> Table:
    """An empty column is left out."""
    filled = {title: cells for title, cells in columns.items() if any(cells)}
    align = "".join("<" if title in words else ">" for title in filled)
    return Table(list(zip(*filled.values(), strict=True)), align, list(filled), caption=caption)


def _plain(value: Any) -> str:
    match value:
        case None:
            return ""
        case bool():
            return "yes" if value else "no"
        case float():
            return f"{value:,.6g}" if abs(value) < 1e5 else f"{value:,.0f}"
        case BaseModel():
            return str(getattr(value, "name", None) or getattr(value, "id", ""))
        case tuple() if len(value) > _MOST_ENTRIES:
            return f"{_plain(value[0])} to {_plain(value[-1])} ({len(value)} in all)"
        case tuple():
            return ", ".join(map(_plain, value))
        case dict():
            return ", ".join(f"{key}: {_plain(each)}" for key, each in value.items())
    return str(value)


def _label(name: str) -> str:
    return name.replace("_", " ")
