"""Reads a portfolio from a file of any kind."""

import io
from collections import Counter
from typing import IO

from app.base.problems import Refusal
from app.portfolios.from_json import portfolio_in_json
from app.portfolios.from_table import portfolio_in_table
from app.portfolios.inputs import FileOptions, Portfolio, PortfolioScenario
from pricing_core.base.schema import FieldWarning, refuse_all

MAX_NAMED = 10_000  # curves, and as many saved bonds
MAX_PRICES = 2_000_000  # rows times scenarios

_MOST_WARNINGS = 100


def read_portfolio(
    source: bytes | IO[bytes],
    is_json: bool,
    options: FileOptions,
    scenarios: tuple[PortfolioScenario, ...],
    most_bytes: int,
) -> Portfolio:
    """Refuses only what is wrong with the whole. A bad row carries its faults."""
    file = io.BytesIO(source) if isinstance(source, bytes) else source
    if is_json:
        given = [name for name in FileOptions.model_fields if getattr(options, name)]
        refuse_all(((name,), "This option is for CSV or a workbook, not for JSON.") for name in given)
        portfolio = portfolio_in_json(file)
    else:
        portfolio = portfolio_in_table(file, options, most_bytes)
    if scenarios and portfolio.scenarios:
        raise Refusal.of_field(422, "scenarios", "They are given both in the body and as an option. Keep one.")
    portfolio = portfolio._replace(scenarios=scenarios or portfolio.scenarios)
    if len(portfolio.rows) * len(portfolio.scenarios) > MAX_PRICES:
        raise Refusal.of_field(413, "scenarios", f"Rows times scenarios may be at most {MAX_PRICES:,}. Split the job.")
    bonds = sum(kind == "bond" for kind, _ in portfolio.references)
    for what, count in (("curves", len(portfolio.references) - bonds), ("saved bonds", bonds)):
        if count > MAX_NAMED:
            raise Refusal.of_field(413, "body", f"A portfolio may name at most {MAX_NAMED:,} {what}. Split it.")

    warnings = portfolio.warnings[:_MOST_WARNINGS]
    if unshown := len(portfolio.warnings) - len(warnings):
        warnings.append(FieldWarning(field="body", message=f"There are {unshown:,} more warnings like these."))
    if repeated := [row_id for row_id, count in Counter(portfolio.rows.ids).items() if count > 1]:
        others = f", and so are {len(repeated) - 1:,} other ids" if repeated[1:] else ""
        message = f"'{repeated[0]}' is on more than one row{others}. Each row is priced, and counts in the totals."
        warnings.append(FieldWarning(field="id", message=message))
    return portfolio._replace(warnings=warnings)
