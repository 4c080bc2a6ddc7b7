import math
import random
from datetime import date, timedelta

import pytest
import QuantLib as ql

from benchmarks import quantlib_peer
from pricing_core import HazardQuotes, calibrate_hazard_curve
from tests.bonds import SEASONED, priced
from tests.markets import CDS, TODAY, ZEROS, refusal

# ISDA's USD curve for 21 May 2009, from Markit's test grid for the standard model.
DEPOSITS = {"1M": 0.003081, "2M": 0.005525, "3M": 0.007163, "6M": 0.012413, "9M": 0.014, "12M": 0.015488}
SWAPS = {"2Y": 0.011907, "3Y": 0.01699, "4Y": 0.021198, "5Y": 0.02444, "6Y": 0.026937, "7Y": 0.028967, "8Y": 0.030504}


def curve(quotes, **options):
    return calibrate_hazard_curve(HazardQuotes(**CDS | {"quotes": quotes} | options))


def cds(tenor, spread):
    return {"type": "cds", "tenor": tenor, "spread": spread}


def bond(maturity, coupon, price):
    return {"type": "bond", "maturity_date": maturity, "coupon": coupon, "clean_price": price}


@pytest.mark.parametrize("seed", range(40))
def test_cds_give_quantlibs_isda_curve(seed):
    rng = random.Random(seed)
    today = date(2016, 1, 4) + timedelta(7 * rng.randrange(520) + rng.randrange(5))
    level = math.exp(rng.uniform(math.log(0.001), math.log(0.05)))
    quotes = [cds(f"{years}Y", level * (1 + rng.uniform(0.07, 0.1) * years)) for years in (1, 2, 3, 5, 7, 10)]
    options = {"valuation_date": today, "yield_curve": rng.uniform(-0.01, 0.07), "recovery": rng.choice([0.25, 0.4])}
    ours, theirs = curve(quotes, **options), quantlib_peer.hazard_curve(options | {"quotes": quotes})
    assert max(abs(each.repricing_error) for each in ours.quotes) < 1e-10
    # QuantLib puts each pillar up to three days after the maturity, where the hazard has already stepped.
    for pillar in ours.pillars:
        expected = theirs.survivalProbability(ql.Date.from_date(pillar.date))
        assert pillar.survival == pytest.approx(expected, abs=level * 3 / 365)


def test_an_upfront_is_markits():
    quotes = [{"type": "deposit", "tenor": tenor, "rate": rate} for tenor, rate in DEPOSITS.items()]
    quotes += [{"type": "swap", "tenor": tenor, "rate": rate} for tenor, rate in SWAPS.items()]
    upfront = {"type": "cds", "maturity_date": "2016-06-20", "upfront": 0.3545843418, "coupon": 0.01}
    options = {"valuation_date": "2009-05-21", "yield_curve": {"spot_days": 2, "quotes": quotes}}
    # Markit gives that upfront for a quoted spread of 1,000 basis points.
    quoted = curve([{"type": "cds", "maturity_date": "2016-06-20", "spread": 0.1}], **options)
    assert curve([upfront], **options).pillars[0].survival == pytest.approx(quoted.pillars[0].survival, abs=1e-7)
    assert quoted.pillars[0].survival == pytest.approx(0.3029732, abs=1e-7)


def test_quoted_spreads_are_the_upfronts_of_quantlibs_isda_engine():
    spreads, options = {"1Y": 0.25, "3Y": 0.18, "5Y": 0.15}, {"valuation_date": TODAY, "yield_curve": 0.04}
    quotes = [{"type": "cds", "tenor": tenor, "quoted_spread": each, "coupon": 0.05} for tenor, each in spreads.items()]
    ours = curve(quotes, recovery=0.4, **options)

    today = ql.Settings.instance().evaluationDate = ql.DateParser.parseISO(TODAY)
    rates = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, ql.Actual365Fixed()))
    upfronts = []
    for tenor, spread in spreads.items():
        flat = quantlib_peer.hazard_curve(options | {"recovery": 0.4, "quotes": [cds(tenor, spread)]})
        engine = ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(flat), 0.4, rates)
        maturity = ql.cdsMaturity(today, ql.Period(tenor), ql.DateGeneration.CDS2015)
        traded = ql.MakeCreditDefaultSwap(maturity, 0.05, dateGenerationRule=ql.DateGeneration.CDS2015)
        traded.setPricingEngine(engine)
        upfronts.append({"type": "cds", "tenor": tenor, "upfront": traded.fairUpfront(), "coupon": 0.05})
    expected = [pillar.survival for pillar in curve(upfronts, recovery=0.4, **options).pillars]
    assert [pillar.survival for pillar in ours.pillars] == pytest.approx(expected, abs=1e-7)
    assert ours.at([date(2030, 11, 4)])[0].survival == pytest.approx(0.31647, abs=1e-3)
    assert [each.quote.quoted_spread for each in ours.quotes] == list(spreads.values())
    assert max(abs(each.repricing_error) for each in ours.quotes) < 1e-10


@pytest.mark.parametrize(
    ("today", "maturity"),
    [
        ("2026-03-19", "2030-12-20"),
        ("2026-03-20", "2031-06-20"),
        ("2026-09-18", "2031-06-20"),
        ("2026-09-21", "2031-12-20"),
    ],
)
def test_five_years_rolls_in_march_and_september(today, maturity):
    assert curve([cds("5Y", 0.01)], valuation_date=today).pillars[0].date.isoformat() == maturity


def test_a_distressed_curve_has_hazards_above_one():
    built = curve([cds("6M", 0.1214), cds("1Y", 0.1769), cds("2Y", 0.2471)], valuation_date="2019-03-22", recovery=0.6)
    assert built.pillars[-1].hazard_rate > 1
    assert max(abs(each.repricing_error) for each in built.quotes) < 1e-10


def test_the_pricer_gives_back_the_bonds_that_a_curve_was_built_from():
    quotes = [bond("2027-03-15", 0.03, 99), bond("2030-03-15", 0.07, 97.5)]
    built = curve(quotes, yield_curve=ZEROS)
    for quote in quotes:
        terms = {"face_value": 100, "issue_date": "2024-03-15", "maturity_date": quote["maturity_date"]}
        terms["coupon"] = {"rate": quote["coupon"]}
        result = priced(SEASONED, bond=terms, market__yield_curve=ZEROS, market__credit={"curve": built})
        assert result.price.clean == pytest.approx(quote["clean_price"], abs=1e-9)


def test_of_two_hazards_that_give_a_distressed_bonds_price_the_lower_is_found():
    (pillar,) = curve([bond("2045-11-04", 0, 33)]).pillars
    decay, years = 0.04 + pillar.hazard_rate, 7305 / 365
    recovered = 40 * pillar.hazard_rate / decay * -math.expm1(-decay * years)
    assert 100 * math.exp(-decay * years) + recovered == pytest.approx(33)
    assert pillar.hazard_rate < 0.11  # where the price is least


def test_hazard_quotes_are_the_curve_and_need_no_rates():
    quotes = [
        {"type": "hazard", "tenor": "1Y", "hazard_rate": 0},
        {"type": "hazard", "tenor": "2Y", "hazard_rate": 2.5},
    ]
    points = curve(quotes, yield_curve=None).at([date(2028, 11, 3), date.fromisoformat(TODAY)])
    assert [(point.survival, point.hazard_rate) for point in points] == [(pytest.approx(math.exp(-5)), 2.5), (1, 0)]


def test_the_order_of_quotes_does_not_matter_but_their_discounting_does():
    assert curve(CDS["quotes"][::-1]) == curve(CDS["quotes"])
    assert curve(CDS["quotes"], yield_curve=ZEROS).id != curve(CDS["quotes"]).id


@pytest.mark.parametrize(
    ("quotes", "field", "words"),
    [
        ([cds("2Y", 0.01), cds("1Y", 0.09)], "quotes[0]", "negative hazard after 2026-12-20"),
        ([cds("1Y", 0.01), cds("5Y", 3)], "quotes[1]", "No hazard up to 100"),
        ([cds("5Y", 120)], "quotes[0].spread", "basis points write 0.012"),
        ([cds("5Y", 0.01), cds("60M", 0.02)], "quotes[1]", "as quotes[0] does"),
        ([cds("4M", 0.01)], "quotes[0].tenor", "whole quarters"),
        ([{"type": "cds", "tenor": "5Y", "upfront": 0.1}], "quotes[0].coupon", "running coupon"),
        ([{"type": "cds", "tenor": "5Y", "upfront": 0.7, "coupon": 0.05}], "quotes[0]", "No hazard"),
        ([{"type": "cds", "tenor": "5Y", "quoted_spread": 0.02}], "quotes[0].coupon", "running coupon"),
        ([cds("5Y", 0.02) | {"coupon": 0.01}], "quotes[0].coupon", "is a quoted_spread"),
        ([cds("5Y", 0.02) | {"quoted_spread": 0.02}], "quotes[0].spread", "exactly one"),
        ([{"type": "cds", "tenor": "5Y", "quoted_spread": 0.02, "coupon": 1}], "quotes[0].coupon", "1% is 0.01"),
        ([bond("2030-03-15", 0.03, 110)], "quotes[0]", "negative hazard"),
        ([bond("2030-03-15", 0.03, 20)], "quotes[0]", "No hazard"),
    ],
)
def test_a_bad_quote_is_named_with_the_reason(quotes, field, words):
    found, message = refusal(lambda: curve(quotes))
    assert (found, words in message) == (field, True)


def test_cds_need_a_yield_curve_and_not_one_from_the_future():
    assert refusal(lambda: curve(CDS["quotes"], yield_curve=None))[0] == "yield_curve"
    assert refusal(lambda: curve(CDS["quotes"], yield_curve=ZEROS, valuation_date="2025-11-03"))[0] == "yield_curve"


def test_a_running_coupon_in_percent_is_pointed_out():
    warnings = curve([{"type": "cds", "tenor": "5Y", "upfront": 0.02, "coupon": 1.0}]).warnings
    assert [each.field for each in warnings] == ["quotes[0].coupon"]
