import json
from datetime import date

import numpy as np
import pytest
from pydantic import ValidationError

from app.examples import RELEASES
from pricing_core import Bond, PressRelease, field_errors, term_sheet
from tests.bonds import ABSENT, ROOT, priced, vary

NOTE, EUROPEAN, A_SHARE, MANDATORY = (
    RELEASES[name]["value"] for name in ("us_144a", "european", "a_share", "mandatory")
)


def written(release, **changes):
    return term_sheet(PressRelease.model_validate(vary(release, **changes)))


def real(name):
    return Bond.model_validate(json.loads((ROOT / "examples" / "bonds" / f"{name}.json").read_text())["bond"])


def at_issue(release, sheet, volatility=0.35):
    market = {"valuation_date": release["issue_date"], "spot": release["stock_price"], "volatility": volatility}
    market |= {"yield_curve": 0.04, "credit": {"spread": 0.03}}
    return priced(
        {"bond": sheet.model_dump(mode="json")["bond"], "market": market, "model": {"name": "desk"}}, greeks=[]
    )


@pytest.mark.parametrize("release", [NOTE, EUROPEAN, A_SHARE, MANDATORY], ids=lambda release: release["type"])
def test_each_markets_term_sheet_is_priced_by_the_pde_and_names_its_own_fields(release):
    sheet = written(release)
    terms = json.loads(sheet.model_dump_json())["bond"]
    assert Bond.model_validate(terms) == sheet.bond
    assert at_issue(release, sheet).method.name == "pde"
    for assumption in sheet.assumptions:
        assert assumption.field.split(".")[1].split("[")[0] in Bond.model_fields


def test_a_note_has_the_dates_of_five9s_indenture():
    bond = written(NOTE).bond
    assert (bond.coupon.first_date, bond.conversion.end) == (date(2024, 9, 15), date(2029, 3, 13))
    assert bond.conversion.trigger.until == date(2028, 12, 15)
    assert written(NOTE, conversion_ratio=ABSENT, premium=0.3).bond.conversion.ratio == 12.5918


def test_a_generated_table_is_close_to_green_plains_own():
    bond = real("green_plains_2027")
    release = {"type": "us_144a", "issue_date": bond.issue_date, "maturity_date": bond.maturity_date, "coupon": 0.0225}
    release |= {"stock_price": 23, "conversion_ratio": 31.6206, "call_date": "2024-03-15"}
    ours, theirs = written(release, interest_rate=0.01, spread=0.065).bond.calls[0].make_whole, bond.calls[0].make_whole
    assert ours.dates == theirs.dates
    shares = np.array([np.interp(theirs.stock_prices, ours.stock_prices, row) for row in ours.shares])
    gaps = np.abs(shares - theirs.shares) * theirs.stock_prices / 10  # points
    assert gaps[:, 0].max() < 0.001
    assert np.median(gaps) < 2.5


def test_a_tables_shares_are_worth_the_time_value_that_a_call_takes():
    sheet = written(NOTE, volatility=0.4)
    table, price = sheet.bond.calls[0].make_whole, sheet.bond.calls[0].make_whole.stock_prices[4]
    uncalled = sheet.model_copy(update={"bond": sheet.bond.model_copy(update={"calls": ()})})
    result = at_issue(NOTE | {"issue_date": table.dates[3], "stock_price": price}, uncalled, 0.4)
    assert table.shares[3][4] * price / 10 == pytest.approx(result.price.clean - result.analytics.parity, abs=0.15)


def test_a_note_with_no_call_keeps_its_table_for_a_takeover():
    bond = written(NOTE, call_date=ABSENT).bond
    assert bond.calls == ()
    assert bond.change_of_control.make_whole == written(NOTE).bond.calls[0].make_whole


def test_a_spread_at_which_no_volatility_gives_par_draws_a_warning():
    assert [each.field for each in written(NOTE, coupon=0.09, spread=0.01).warnings] == ["spread"]


def test_calls_and_puts_accrete_to_a_premium_redemption():
    bond = written(EUROPEAN, tenor="5Y", coupon=0, redemption_price=105.11, put_tenor="3Y", call_protection="3Y").bond
    assert (bond.puts[0].price, bond.calls[0].price) == pytest.approx((103.04, 103.04), abs=0.005)  # as SPIL's did
    assert (bond.calls[0].end_price, bond.calls[0].trigger.accreted, bond.issue_price) == (105.11, True, 100)


def test_the_coupons_of_xiamen_itg_and_the_prices_of_boeing_are_recovered():
    coupons = [0.003, 0.005, 0.009, 0.014, 0.017, 0.02]
    assert (
        written(A_SHARE, issue_date="2016-01-05", yearly_coupons=coupons).bond.coupon == real("xiamen_itg_2022").coupon
    )
    ours, theirs = written(MANDATORY).bond, real("boeing_2027")
    assert ours.coupon == theirs.coupon
    assert ours.conversion.mandatory.model_dump() == pytest.approx(theirs.conversion.mandatory.model_dump())


@pytest.mark.parametrize(
    ("release", "changes", "field"),
    [
        (NOTE, {"tenor": "5Y"}, "maturity_date"),
        (NOTE, {"maturity_date": "2024-06-01"}, "maturity_date"),
        (NOTE, {"coupon": ABSENT}, "coupon"),
        (NOTE, {"premium": 0.4}, "premium"),
        (NOTE, {"conversion_ratio": 1.25918}, "conversion_ratio"),
        (NOTE, {"conversion_ratio": ABSENT}, "premium"),
        (NOTE, {"call_date": ABSENT, "call_level": 1.5}, "call_level"),
        (EUROPEAN, {"put_tenor": "7Y"}, "put_tenor"),
        (EUROPEAN, {"volatility": 0.3}, "volatility"),
        (A_SHARE, {"yearly_coupons": [0.002, 0.004]}, "yearly_coupons"),
        (A_SHARE, {"redemption_price": ABSENT}, "redemption_price"),
        (MANDATORY, {"call_protection": "1Y"}, "call_protection"),
    ],
)
def test_a_bad_figure_is_refused_by_name(release, changes, field):
    with pytest.raises(ValidationError) as refusal:
        written(release, **changes)
    assert field_errors(refusal.value)[0].field == field
