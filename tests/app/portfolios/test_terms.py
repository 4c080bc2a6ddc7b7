import json

import pytest

from app.portfolios.columns import NAMED, column_for, is_field
from app.workbench.catalogue import example_bonds
from pricing_core.base.schema import dotted
from tests.app.portfolios.sample import as_text, changed, read, results_of
from tests.app.request_fields import FIELDS, value_at

NEEDED = {
    "saved_bond": "",
    "valuation_date": "2025-11-04",
    "spot": "1",
    "volatility": "0.3",
    "yield_curve": "0",
    "spread": "0",
}


def as_cell(value):
    if isinstance(value, list) and not isinstance(value[0], list):
        return "; ".join(map(as_cell, value))
    return value if isinstance(value, str) else json.dumps(value)


def request_in(cells):
    """Of a file with these cells, and with those that every row needs, unless one of these takes its place."""
    paths = {name: NAMED[name] for name in NEEDED}
    needed = {name: cell for name, cell in NEEDED.items() if not any(title.startswith(paths[name]) for title in cells)}
    (row,) = read(as_text([[*needed, *cells], [*needed.values(), *cells.values()]])).rows
    assert row.faults == [], cells
    return json.loads(row.request)


def test_every_field_of_a_bond_and_its_market_can_be_given_in_a_file():
    for path, value in FIELDS:
        assert value_at(request_in({dotted(path): as_cell(value)}), path) == value, path


def columns_of(part, path=()):
    if isinstance(part, dict) or (isinstance(part, list) and isinstance(part[0], dict)):
        entries = part.items() if isinstance(part, dict) else enumerate(part)
        return {title: cell for key, each in entries for title, cell in columns_of(each, (*path, key)).items()}
    return {dotted(path): as_cell(part)}


@pytest.mark.parametrize("example", example_bonds(), ids=lambda example: example["title"])
def test_a_real_bond_is_the_same_request_with_a_column_for_each_of_its_fields(example):
    cells = columns_of(example["request"])
    (row,) = read(as_text([[*cells], [*cells.values()]])).rows
    assert (row.faults, json.loads(row.request)) == ([], example["request"])


def test_every_named_column_is_a_field():
    assert [name for name in NAMED if not is_field(column_for(0, name).path)] == ["saved_bond"]


def test_coupon_steps_and_resets_have_columns():
    columns = {"coupon_step_start": "2026-03-15", "coupon_step_rate": "3%", "Coupon Step 2 Date": "15 Mar 2028"}
    columns |= {"Coupon Step 2 Rate (%)": "3.5", "reset_date": "2026-03-16", "reset_floor": "50"}
    columns |= {"reset2_trigger": "85%", "reset2_days": "15", "reset2_window": "30", "reset2_floor": "40"}
    columns |= {"reset2_multiple": "105%", "reset2_probability": "20%"}
    portfolio = read(as_text(changed(**columns)[:2]))
    bond = json.loads(portfolio.rows[0].request)["bond"]
    assert bond["coupon"]["steps"] == [{"start": "2026-03-15", "rate": 0.03}, {"start": "2028-03-15", "rate": 0.035}]
    assert bond["conversion"]["resets"] == [
        {"date": "2026-03-16", "floor": 50},
        {"trigger": {"level": 0.85, "days": 15, "window": 30}, "floor": 40, "multiple": 1.05, "probability": 0.2},
    ]
    assert (portfolio.warnings, portfolio.rows[0].warnings) == ([], [])


@pytest.mark.parametrize(
    ("given", "blamed"), [("coupon_step_start", "coupon_step_rate"), ("reset_date", "reset_floor")]
)
def test_a_step_or_reset_that_lacks_a_figure_names_its_column(given, blamed):
    (row,) = results_of(read(as_text(changed(**{given: "2026-03-16"})[:2])))
    assert row.error.errors[0].field == f"row 2, column {blamed}"
