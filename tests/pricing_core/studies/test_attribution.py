import statistics

import pytest
from pydantic import ValidationError

from app.examples import PRICES
from benchmarks.attribution import remainder_share
from pricing_core import AttributionRequest, attribute, field_errors
from tests.bonds import SEASONED, dirty, priced, vary

DAY = vary(SEASONED, previous_market=SEASONED["market"], model={"name": "desk"})
BEFORE = {name: DAY[name] for name in ("bond", "market", "model")}
SPOT = SEASONED["market"]["spot"]


def attributed(request=DAY, **changes):
    return attribute(AttributionRequest.model_validate(vary(request, **changes)))


def moved_parts(result):
    return {name: points for name, points in result.parts if abs(points) > 1e-9}


@pytest.mark.parametrize(
    ("part", "changes"),
    [
        ("volatility", {"market__volatility": 0.4}),
        ("credit", {"market__credit": {"hazard_rate": 0.06}}),
        ("rates", {"market__yield_curve": PRICES["curves"]["value"]["market"]["yield_curve"]}),
        ("dividends", {"market__borrow_rate": 0.01}),
    ],
)
def test_one_input_moves_only_its_own_part(part, changes):
    assert moved_parts(attributed(**changes)) == {part: pytest.approx(dirty(BEFORE, **changes) - dirty(BEFORE))}


def test_a_perpetual_pays_nothing_when_a_wider_spread_brings_its_horizon_nearer():
    perpetual = {"bond__maturity_date": None, "bond__perpetual": True, "bond__calls": [], "bond__puts": []}
    result = attributed(**perpetual, market__credit={"spread": 0.08})
    assert moved_parts(result) == {"credit": pytest.approx(result.price.dirty - result.previous_price.dirty)}


def test_the_stock_and_a_day_follow_the_previous_greeks():
    before, parts = priced(BEFORE), attributed(market__spot=1.03 * SPOT).parts
    move = 0.03 * before.analytics.parity
    assert (parts.delta, parts.gamma) == pytest.approx((before.greeks.delta * move, before.greeks.gamma * move**2 / 2))
    assert abs(parts.remainder) < 0.002
    parts = attributed(market__valuation_date="2025-11-05").parts
    assert parts.coupons == pytest.approx(2.5 / 360)
    assert parts.time + parts.coupons == pytest.approx(before.greeks.theta, abs=5e-4)


@pytest.mark.parametrize(
    ("first", "last", "terms"),
    [
        ("2026-03-12", "2026-03-17", {}),
        ("2026-03-05", "2026-03-10", {"bond__coupon__ex_days": 7}),
        ("2026-03-12", "2026-03-17", {"bond__coupon__in_kind": {"type": "instead"}}),
    ],
)
def test_a_coupon_between_the_dates_is_no_loss(first, last, terms):
    result = attributed(previous_market__valuation_date=first, market__valuation_date=last, **terms)
    assert result.parts.coupons == pytest.approx(5 * 2.5 / 360, abs=1e-3)
    assert abs(result.parts.time) < (0.2 if "bond__coupon__in_kind" in terms else 0.05)
    assert result.parts.remainder == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("kind", [{"type": "instead"}, {"type": "besides", "rate": 0.04}, {"type": "toggle"}])
@pytest.mark.parametrize("spot", [15, 80], ids=["below par", "above par"])
@pytest.mark.parametrize(("ex_days", "last"), [(10, 6), (10, 16), (0, 16)], ids=["goes ex", "ex and paid", "paid"])
def test_a_coupon_in_kind_counts_at_its_value_and_so_its_day_is_like_the_next(kind, spot, ex_days, last):
    coupon = {"rate": 0.04, "in_kind": kind, "ex_days": ex_days}
    request = vary(DAY, bond__coupon=coupon, bond__calls=[], bond__puts=[], bond__maturity_date="2030-03-16")
    request = vary(request, market__spot=spot, previous_market__spot=spot)

    def over_a_day(day):
        dates = {"previous_market__valuation_date": f"2026-09-{day - 1:02}"}
        return attributed(request, market__valuation_date=f"2026-09-{day:02}", **dates)

    across, after = over_a_day(last), over_a_day(last + 1)
    # Cash that has gone ex counts in full, though it is ten days from being paid: about 0.005 points here.
    assert across.change == pytest.approx(after.change, abs=0.008)
    assert across.parts.coupons == pytest.approx(after.parts.coupons, abs=0.001)
    assert across.parts.remainder == pytest.approx(0, abs=1e-9)


def test_a_repayment_is_counted_per_100_of_the_previous_face():
    dates = {"previous_market__valuation_date": "2026-03-12", "market__valuation_date": "2026-03-16"}
    result = attributed(bond__amortisation=[{"date": "2026-03-15", "amount": 40}], **dates)
    assert result.change == pytest.approx(0.6 * result.price.dirty + 41.25 - result.previous_price.dirty)
    assert abs(result.change) < 0.05


def test_a_spread_that_does_not_tighten_as_its_link_foresaw_is_credit():
    credit = {"spread": 0.05, "link": {"type": "power", "exponent": 1.2}}
    parts = attributed(market__credit=credit, previous_market__credit=credit, market__spot=1.05 * SPOT).parts
    assert parts.credit < -0.2
    assert abs(parts.remainder) < 0.01


def test_options_that_expire_between_the_dates_are_dropped():
    later = [{"date": "2030-03-15", "volatility": 0.35}]
    quotes = {"term_structure": [{"date": "2025-11-05", "volatility": 0.35}, *later]}
    changes = {"market__valuation_date": "2025-11-06", "market__volatility": {"term_structure": later}}
    assert moved_parts(attributed(previous_market__volatility=quotes, **changes)).keys() == {"time", "coupons"}


def test_the_remainder_is_small_on_the_book():
    assert statistics.median(remainder_share(seed) for seed in (2000, 2001, 2002, 2005, 2007, 2009)) < 0.05


def test_a_reset_between_the_dates_draws_a_warning():
    resets = [{"date": "2025-11-05", "floor": 50}]
    result = attributed(bond__conversion__resets=resets, market__valuation_date="2025-11-06")
    assert any("between the two dates" in each.message for each in result.warnings)


@pytest.mark.parametrize(
    ("reset", "words"),
    [
        ({"date": "2025-11-06"}, None),
        ({"date": "2025-11-06", "probability": 0.5}, "the same ratio"),
        ({"date": "2025-11-04"}, "Only the earlier price"),
    ],
)
def test_a_reset_on_either_date_draws_a_warning_only_if_its_value_is_lost(reset, words):
    result = attributed(bond__conversion__resets=[reset | {"floor": 50}], market__valuation_date="2025-11-06")
    messages = [each.message for each in result.warnings if each.field == "bond.conversion.resets[0]"]
    assert words in messages[-1] if words else not messages


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"previous_market__valuation_date": "2025-11-05"}, "previous_market.valuation_date"),
        ({"previous_market__yield_curve": None}, "previous_market.yield_curve"),
        ({"market__fx": {"rate": 1, "volatility": 0.1, "correlation": 0}}, "previous_market.fx"),
    ],
)
def test_a_bad_previous_market_is_refused_by_its_own_name(changes, field):
    with pytest.raises(ValidationError) as refusal:
        attributed(**changes)
    assert field_errors(refusal.value)[0].field == field
