import json

import pytest

from app.portfolios.columns import NAMED, column_for, is_field
from pricing_core.base.schema import dotted
from tests.app.bond_fields import FIELDS, value_at
from tests.app.portfolios.sample import as_text, changed, read, results_of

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


def test_every_field_of_a_bond_can_be_given_in_a_file():
    for path, value in FIELDS:
        cell = as_cell(value)
        (row,) = read(as_text([[*NEEDED, dotted(path)], [*NEEDED.values(), cell]])).rows
        assert (row.faults, value_at(json.loads(row.request), path)) == ([], value), path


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
