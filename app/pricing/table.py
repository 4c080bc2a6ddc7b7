"""A result as a table for the terminal."""

from rich.table import Table
from rich.text import Text

from pricing_core import PriceResult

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


def result_table(result: PriceResult) -> Table:
    title = f"Settles {result.settlement_date}" + (f", in {result.currency}" if result.currency else "")
    table = Table(title=title, caption=_basis(result), show_header=False)
    table.add_column(no_wrap=True)
    table.add_column(justify="right", no_wrap=True)
    table.add_column(style="dim")
    for section, rows in _ROWS.items():
        for name, (form, unit) in rows.items():
            if (value := getattr(getattr(result, section), name)) is not None:
                table.add_row(name.replace("_", " "), form.format(value), unit)
        table.add_section()
    for name, pillars in (("rho", result.greeks.rho_by_pillar), ("credit", result.greeks.credit_by_pillar)):
        for pillar in pillars or ():
            table.add_row(f"{name} at {pillar.date}", f"{pillar.value:.6f}", "points per bp")
    if spread := result.distribution:
        table.add_row("standard deviation", _POINTS.format(spread.standard_deviation), "points, over paths of rates")
        for rank, value in spread.percentiles.items():
            table.add_row(f"percentile {rank}", _POINTS.format(value), "points")
    for trigger in result.triggers:
        needs = f"closes past {trigger.price:,.6g}; {trigger.days} needed; {'met' if trigger.is_met else 'not met'}"
        table.add_row(Text(trigger.field.removeprefix("bond.")), f"{trigger.days_met} of {trigger.window}", needs)
    if saved := getattr(result, "saved_bond", None):
        table.add_row("saved bond", saved.id, Text(saved.name))
    for name, curve in result.curves:
        if curve:
            table.add_row(name.replace("_", " "), curve.id, Text(curve.name or ""))
    return table


def _basis(result: PriceResult) -> str:
    model, method = result.model, result.method
    sizes = ("nodes", "rate_nodes", "paths", "steps")
    counts = [f"{count:,} {name.replace('_', ' ')}" for name in sizes if (count := getattr(method, name))]
    rates = f" with {model.short_rate.name} rates" if model.short_rate else ""
    scheme = f" ({method.scheme})" if method.scheme else ""
    return f"{model.name}{rates} by {method.name}{scheme}" + (f", {' by '.join(counts)}" if counts else "")
