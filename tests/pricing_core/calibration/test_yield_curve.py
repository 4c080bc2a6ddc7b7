import math
import random
from datetime import date, timedelta

import numpy as np
import pytest
import QuantLib as ql

from benchmarks import quantlib_peer
from pricing_core import YieldQuotes, calibrate_yield_curve
from pricing_core.market.shape import svensson_basis
from tests.markets import TODAY, refusal

TREASURY = {"1M": 3.55, "2M": 3.78, "3M": 4.09, "4M": 4.31, "6M": 4.43, "1Y": 4.58, "2Y": 4.49, "3Y": 4.52}
TREASURY |= {"5Y": 4.34, "7Y": 4.28, "10Y": 4.21, "20Y": 4.54, "30Y": 4.33}
MIXED = [
    {"type": "deposit", "tenor": "1D", "rate": 0.04},
    {"type": "deposit", "tenor": "2W", "rate": 0.0401},
    {"type": "par_yield", "tenor": "3M", "rate": 0.0405},
    {"type": "discount", "date": "2026-08-01", "discount_factor": 0.971},
    {"type": "swap", "tenor": "18M", "rate": 0.038, "frequency": "annual", "day_count": "ACT/360"},
    {"type": "bond", "date": "2029-02-15", "coupon": 0.02, "clean_price": 94.5, "day_count": "ACT/ACT"},
    {"type": "par_yield", "date": "2032-01-20", "rate": 0.041},
    {"type": "swap", "date": "2036-06-11", "rate": 0.042, "frequency": "semiannual"},
    {"type": "zero", "tenor": "60Y", "rate": 0.039},
]


def curve(quotes, valuation_date=TODAY, **options):
    return calibrate_yield_curve(YieldQuotes(valuation_date=valuation_date, quotes=quotes, **options))


def discounts(built, *days):
    return [point.discount_factor for point in built.at([date.fromisoformat(str(day)) for day in days])]


def zero(tenor, rate):
    return {"type": "zero", "tenor": tenor, "rate": rate}


@pytest.mark.parametrize("seed", range(40))
def test_deposits_and_swaps_give_quantlibs_curve(seed):
    rng = random.Random(seed)
    today = date(2015, 1, 5) + timedelta(7 * rng.randrange(600) + rng.randrange(5))
    short, long = rng.uniform(-0.01, 0.08), rng.uniform(-0.003, 0.06)
    fixed = {
        "frequency": rng.choice(["annual", "semiannual"]),
        "day_count": rng.choice(["30/360", "30E/360", "ACT/360"]),
    }
    quotes = [
        {"type": "deposit", "tenor": f"{months}M", "rate": short + rng.gauss(0, 3e-4)} for months in (1, 3, 6, 12)
    ]
    for years in (2, 3, 5, 7, 10, 15, 30):
        quotes.append(
            {"type": "swap", "tenor": f"{years}Y", "rate": long + (short - long) * math.exp(-years / 4)} | fixed
        )
    body = {"valuation_date": today, "spot_days": rng.choice([0, 1, 2]), "quotes": quotes}
    ours, theirs = curve(**body), quantlib_peer.yield_curve(body)
    theirs.enableExtrapolation()

    days = [today + timedelta(rng.randrange(40 * 365)) for _ in range(20)]
    assert discounts(ours, *days) == pytest.approx([theirs.discount(ql.Date.from_date(day)) for day in days], abs=1e-9)
    assert max(abs(each.repricing_error) for each in ours.quotes) < 1e-10


def test_treasury_par_yields_give_quantlibs_discount_factors():
    built = curve([{"type": "par_yield", "tenor": t, "rate": rate / 100} for t, rate in TREASURY.items()], "2022-10-21")
    expected = [0.8662926, 0.6994634, 0.3332666]
    assert discounts(built, "2026-01-15", "2031-05-15", "2048-02-15") == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("interpolation", ["log_linear", "log_cubic"])
def test_every_kind_of_quote_is_repriced_and_their_order_does_not_matter(interpolation):
    built = curve(MIXED, spot_days=2, calendar="TARGET", interpolation=interpolation)
    assert max(abs(each.repricing_error) for each in built.quotes) < 1e-10
    assert discounts(built, "2026-08-01") == pytest.approx([0.971], abs=1e-14)
    assert built == curve(MIXED[::-1], spot_days=2, calendar="TARGET", interpolation=interpolation)


def test_a_bond_quote_is_its_discounted_cash_flows():
    built = curve([{"type": "bond", "date": "2026-08-15", "coupon": 0.06, "clean_price": 101}])
    first, last = discounts(built, "2026-02-15", "2026-08-15")
    assert 3 * first + 103 * last == pytest.approx(101 + 6 * 79 / 360, abs=1e-10)


def test_the_smooth_curve_has_no_jump_in_its_forwards_and_they_integrate_to_it():
    built = curve([zero("1Y", 0.01), zero("3Y", 0.03), zero("10Y", 0.035)], interpolation="log_cubic")
    points = built.at([date.fromisoformat(TODAY) + timedelta(day) for day in range(5000)])
    forwards = np.array([point.forward_rate for point in points])
    assert np.abs(np.diff(forwards)).max() < 1e-4
    assert math.exp(-np.trapezoid(forwards, dx=1 / 365)) == pytest.approx(points[-1].discount_factor, abs=1e-7)


def test_nelson_siegel_svensson_recovers_a_curve_of_its_own_kind():
    years, betas = np.array([1, 2, 3, 5, 7, 10, 15, 20, 30]), [0.045, -0.02, -0.03, 0.025]
    rates = svensson_basis(years, 1.4, 9.0) @ betas / years
    today = date.fromisoformat(TODAY)
    quotes = [
        {"type": "zero", "date": today + timedelta(365 * int(y)), "rate": r} for y, r in zip(years, rates, strict=True)
    ]
    built = curve(quotes, interpolation="nelson_siegel_svensson")
    assert list(built.svensson.model_dump().values()) == pytest.approx([*betas, 1.4, 9.0], rel=1e-4)
    assert built.at([today])[0].forward_rate == pytest.approx(0.025, abs=1e-6)


def treasury_notes(*more):
    notes = [("2026-11-15", 0.02, 98.3), ("2027-11-15", 0.0225, 97.4), ("2028-11-15", 0.03125, 98.6)]
    notes += [("2030-11-15", 0.00875, 87.2), ("2032-11-15", 0.04125, 101.4), ("2035-08-15", 0.0425, 101.3), *more]
    return [
        {"type": "bond", "date": day, "coupon": coupon, "clean_price": price, "day_count": "ACT/ACT"}
        for day, coupon, price in notes
    ]


def test_a_best_fit_takes_two_bonds_of_one_maturity_in_any_order_and_passes_between_them():
    quotes = treasury_notes(("2026-11-15", 0.04625, 100.8))
    built = curve(quotes, interpolation="nelson_siegel_svensson")
    assert (len(built.quotes), len(built.pillars), built.warnings) == (7, 6, ())
    first, second = (each.repricing_error for each in built.quotes[:2])
    assert first * second < 0
    assert built == curve(quotes[::-1], interpolation="nelson_siegel_svensson")
    assert "best fit" in refusal(lambda: curve(quotes))[1]

    # Each error is QuantLib's price on the fitted curve, less the quote.
    today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(TODAY)
    *betas, tau1, tau2 = built.svensson.model_dump().values()
    parameters, horizon = ql.Array([*betas, 1 / tau1, 1 / tau2]), today + 5000
    fitted = ql.FittedBondDiscountCurve(today, ql.SvenssonFitting(), parameters, horizon, ql.Actual365Fixed())
    for each in built.quotes:
        end = ql.Date.from_date(each.date)
        dates = ql.MakeSchedule(end - ql.Period("12Y"), end, ql.Period("6M"))
        note = ql.FixedRateBond(
            0, 100, dates, [each.quote.coupon], ql.ActualActual(ql.ActualActual.ISMA), ql.Unadjusted
        )
        missed = ql.BondFunctions.cleanPrice(note, fitted) - each.quote.clean_price
        assert each.repricing_error == pytest.approx(missed, abs=1e-8)


def test_a_best_fit_takes_bonds_a_day_apart_that_no_bootstrap_can_join():
    quotes = treasury_notes(("2035-08-16", 0.0425, 102))
    assert "No forward rate" in refusal(lambda: curve(quotes))[1]
    built = curve(quotes, interpolation="nelson_siegel_svensson")
    assert [each.repricing_error for each in built.quotes[-2:]] == pytest.approx([0.35, -0.35], abs=0.05)
    assert not built.warnings


def test_the_id_follows_the_content_and_nothing_else():
    swap = {"type": "swap", "tenor": "1Y", "rate": 0.04}
    same = curve([swap | {"tenor": "12m", "frequency": "semiannual"}], name="other")
    assert curve([swap]).id == same.id
    others = curve([swap | {"rate": 0.04000001}]), curve([swap], spot_days=2), curve([swap], "2025-11-05")
    assert len({same.id, *(each.id for each in others)}) == 4


@pytest.mark.parametrize(
    ("quotes", "field", "words"),
    [
        ([], "quotes", "empty"),
        ([zero("1Y", 0.04), zero("2Y", 4.1)], "quotes[1].rate", "write 0.041"),
        ([zero("1Y", 0.04), zero("2Y", 0.04), zero("12M", 0.05)], "quotes[2]", "as quotes[0] does"),
        ([zero("1.5Y", 0.04)], "quotes[0].tenor", "whole number"),
        ([zero("999Y", 0.04)], "quotes[0]", "limit"),
        ([{"type": "zero", "date": TODAY, "rate": 0.04}], "quotes[0]", "must be after"),
        ([zero("1Y", 0.04) | {"date": "2027-01-01"}], "quotes[0].tenor", "exactly one"),
        ([zero("1Y", 0.04) | {"frequency": "annual"}], "quotes[0].frequency", "takes only"),
        ([{"type": "discount", "tenor": "1Y", "discount_factor": 96}], "quotes[0].discount_factor", "write 0.96"),
        ([{"type": "swap", "tenor": "31Y", "rate": 0.5}, zero("30Y", 0.01)], "quotes[0]", "No forward rate"),
    ],
)
def test_a_bad_quote_is_named_with_the_reason(quotes, field, words):
    found, message = refusal(lambda: curve(quotes))
    assert (found, words in message) == (field, True)


def test_a_lone_bad_quote_is_one_error():
    with pytest.raises(ValueError, match=r"^1 validation error"):
        curve([zero("1Y", 4)])


def test_a_quote_far_from_its_neighbours_draws_a_warning():
    assert [each.field for each in curve([zero("1Y", 0.004), zero("2Y", 0.45)]).warnings] == ["quotes[1].rate"]
    assert [each.field for each in curve([zero("9Y", 0.04), zero("10Y", 0.004)]).warnings] == ["quotes[1]"]
    assert (
        curve([{"type": "bond", "tenor": "5Y", "coupon": 0.04, "clean_price": 0.99}]).warnings[0].field == "quotes[0]"
    )
