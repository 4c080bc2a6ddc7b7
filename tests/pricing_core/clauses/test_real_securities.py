"""Real term sheets price with all their clauses, and what a few of them lack is measured."""

import json

import pytest
from pydantic import ValidationError

from pricing_core import ImpliedRequest, field_errors, implied
from tests.bonds import ABSENT, ROOT, assert_close, dirty, priced, vary
from tests.pricing_core.clauses.real_securities import EXAMPLES, SECURITIES, korean_price, quarters

# Clean prices by the PDE at a tolerance of 0.005, each confirmed by simulation. For the perpetuals and the toggle a
# tree confirms the PDE, with any trigger cut to one close. Those of Xiamen ITG and Hongbai are simulation's alone.
CLEAN_PRICES = {
    "alibaba_2031": 101.177,
    "avacta_2027": 99.600,
    "baa_2008": 98.385,
    "bank_of_america_l": 123.326,
    "barclays_at1": 100.480,
    "boeing_2027": 105.556,
    "delivery_hero_2030": 98.277,
    "five9_2029": 102.214,
    "friends_provident_2007": 111.576,
    "green_plains_2027": 105.609,
    "hongbai_2030": 130.491,
    "legal_and_general_2006": 96.720,
    "lockheed_2033": 103.550,
    "microchip_2030": 101.290,
    "microchip_mandatory": 102.143,
    "microstrategy_2028": 107.800,
    "microstrategy_2029": 100.688,
    "national_grid_2008": 145.405,
    "nextera_units": 102.054,
    "nikola_2026": 106.829,
    "nikola_b1": 95.423,
    "nikola_toggle": 88.944,
    "orpea_2027": 100.409,
    "ping_an_2029": 103.394,
    "rftech_2028": 128.813,
    "rheinmetall_2028": 101.031,
    "siemens_2019": 96.184,
    "snam_2031": 100.525,
    "spil_2019": 100.909,
    "sse_2009": 115.989,
    "strk": 97.026,
    "tesla_2024": 107.361,
    "toray_2019": 103.809,
    "valeo_2021": 101.868,
    "wpp_2007": 94.616,
    "xiamen_itg_2022": 119.119,
}
IMMATERIAL = 0.25  # points


@pytest.mark.parametrize("name", SECURITIES)
def test_every_real_security_prices_with_all_its_clauses(name):
    request = vary(SECURITIES[name], greeks=[])
    result = priced(request)
    assert abs(result.price.clean - CLEAN_PRICES[name]) <= result.price.error + 0.005
    assert result.price.error <= (0.2 if request["bond"].get("calendar") == "Shanghai" else 0.05)
    assert "method.tolerance" not in [each.field for each in result.warnings]
    assert result.method.name == ("closed_form" if name == "siemens_2019" else "pde")
    assert len(result.triggers) == json.dumps(request).count('"trigger"')


def test_the_readme_lists_every_example():
    readme = (ROOT / "examples" / "bonds" / "README.md").read_text()
    assert [name for name in EXAMPLES if f"({name}.json)" not in readme] == []


def test_a_new_issue_at_par_implies_the_volatility_that_a_desk_would_quote():
    request = ImpliedRequest(**SECURITIES["green_plains_2027"], clean_price=100, solve_for="volatility", greeks=[])
    assert implied(request).value == pytest.approx(0.34, abs=0.005)


def test_lockheeds_later_accretion_and_contingent_interest_are_worth_nothing():
    """They begin on a day when the bond is both callable and puttable at par, which fixes its value then."""
    bond = vary(SECURITIES["lockheed_2033"], greeks=[], bond__redemption_price=240, bond__calls__0__end_price=240)
    assert_close(priced(bond), CLEAN_PRICES["lockheed_2033"], 0.05)


def test_that_hongbais_put_can_be_used_only_once_a_year_is_immaterial():
    """Its whole worth bounds what that limit takes. The reset is left out, since it would only lessen that worth."""
    bond = vary(SECURITIES["hongbai_2030"], greeks=[], bond__conversion__resets=[])
    assert abs(dirty(bond) - dirty(bond, bond__puts=ABSENT)) < IMMATERIAL / 10


@pytest.mark.parametrize(
    ("name", "changes", "share", "points"),
    [
        # The acquisition clause, as a call at par in the last three months.
        ("toray_2019", {"bond__calls": [{"start": "2019-05-30", "price": 100}]}, 1, -0.24),
        # A call of 40% of the issue, in its second year.
        (
            "rftech_2028",
            {
                "bond__calls": [
                    {"date": day, "price": korean_price(each)} for each, day in enumerate(quarters("2024-07-04", 5), 4)
                ]
            },
            0.4,
            -5.1,
        ),
        # Conversion on a fall in capital and cancelled coupons, for each 50 basis points a year that they cost.
        ("barclays_at1", {"market__credit__spread": 0.055}, 1, -4.5),
    ],
)
def test_a_term_that_has_no_field_is_sized_by_a_stand_in(name, changes, share, points):
    change = priced(SECURITIES[name], greeks=[], **changes).price.clean - CLEAN_PRICES[name]
    assert share * change == pytest.approx(points, abs=0.05)


@pytest.mark.parametrize(
    ("name", "term"),
    [("nikola_b1", "floating_conversion_price"), ("barclays_at1", "cet1_trigger"), ("siemens_2019", "warrants")],
)
def test_a_term_that_is_not_supported_is_told_so(name, term):
    with pytest.raises(ValidationError) as error:
        priced(SECURITIES[name], **{f"bond__{term}": 1})
    ((field, message),) = ((each.field, each.message) for each in field_errors(error.value))
    assert (field, "not supported" in message) == (f"bond.{term}", True)
