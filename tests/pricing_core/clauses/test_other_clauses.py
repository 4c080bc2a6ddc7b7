import json
import math

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.stats import norm

from pricing_core import ScenarioRequest, scenarios
from tests.bonds import ABSENT, AFV, PLAIN, ROOT, SEASONED, assert_close, dirty, priced, vary

BOND = vary(SEASONED, bond__coupon__day_count="ACT/ACT", greeks=[])
UNCALLABLE = vary(BOND, bond__calls=[], bond__puts=[])
DIVIDENDS = [{"ex_date": f"{year}-05-06", "amount": 2.0} for year in range(2026, 2030)]
PAYING = vary(BOND, market__dividends=DIVIDENDS)
# Expires today, so it sends a plain bond through the solver for clauses without changing it.
IDLE = {"date": "2025-01-15", "price": 1000, "notice_days": 1}


def table(extra, prices=(1, 10_000)):
    return {"dates": ["2024-03-15", "2030-03-15"], "stock_prices": list(prices), "shares": [[extra] * 2] * 2}


def example(name):
    return json.loads((ROOT / "examples" / "bonds" / f"{name}.json").read_text())


@pytest.mark.parametrize(
    "model",
    [{"name": name} for name in ("afv", "takahashi", "tsiveriotis_fernandes", "dual_recovery", "goldman_sachs")]
    + [{"recovery_of": "bond_part", "split": "afv"}, {"recovery_of": "discounted_par", "stock_drop": 0.3}],
)
def test_the_two_pde_solvers_agree_on_a_plain_bond(model):
    request = vary(AFV, model=model, market__credit__recovery=0.4, market__credit__hazard_rate=0.05)
    plain, augmented = priced(request), priced(request, bond__calls=[*AFV["bond"]["calls"], IDLE])
    assert abs(augmented.price.dirty - plain.price.dirty) < augmented.price.error + plain.price.error < 0.02
    assert augmented.analytics.bond_floor == pytest.approx(plain.analytics.bond_floor, abs=1e-3)
    assert augmented.greeks.model_dump() == pytest.approx(plain.greeks.model_dump(), rel=0.02, abs=2e-4)


def test_notice_reference_value():
    call = {"start": "2026-09-21", "price": 100, "notice_days": 30}
    request = vary(
        UNCALLABLE, bond__coupon=ABSENT, bond__calls=[call], market__credit={"hazard_rate": 0.03, "recovery": 0}
    )
    assert dirty(request) == pytest.approx(97.482904, abs=0.001)


def test_longer_notice_is_worth_more_to_the_holder():
    prices = [dirty(BOND, bond__calls__0__notice_days=days, method__tolerance=0.01) for days in (0, 1, 30, 90)]
    assert prices == sorted(prices) and prices[1] - prices[0] < 0.3


def test_a_bond_called_today_is_the_short_bond_with_the_coupon_inside_its_notice():
    today = vary(UNCALLABLE, market__valuation_date="2026-03-02", market__spot=64.0, market__dividend_yield=0.03)
    called = dirty(today, bond__calls=[{"date": "2026-03-02", "price": 100, "notice_days": 30}])
    # Redeemed on April 1, with 17 days of the next coupon. A first date keeps the coupon of March 15.
    short = vary(
        today, bond__maturity_date="2026-04-01", bond__issue_date="2025-09-15", bond__coupon__first_date="2026-03-15"
    )
    assert called == pytest.approx(dirty(short, bond__coupon__day_count="ACT/365F"), abs=0.015)


def test_a_flat_make_whole_is_a_higher_ratio_once_called():
    deep = vary(BOND, bond__calls=[{"date": "2025-11-04", "price": 100, "make_whole": table(0.4)}], market__spot=70.0)
    assert dirty(deep) == pytest.approx(16.4 * 7)


def test_make_whole_raises_the_price_and_an_empty_one_does_not():
    plain = dirty(BOND)
    assert dirty(BOND, bond__calls__0__make_whole=table(0.0)) == pytest.approx(plain, abs=0.002)
    shares, coupons = (dirty(BOND, bond__calls__0__make_whole=each) for each in (table(0.5), {"type": "coupons"}))
    assert plain + 0.5 < shares < dirty(BOND, bond__calls=[]) and plain + 0.5 < coupons
    for less in ({"until": "2028-09-15"}, {"discount_rate": 0.1}, {"on_conversion": False}):
        assert plain < dirty(BOND, bond__calls__0__make_whole={"type": "coupons"} | less) < coupons


def test_a_change_of_control_reads_the_table_in_both_directions():
    request = vary(example("green_plains_2027"), greeks=[], market__valuation_date="2024-09-13", market__spot=29.31)
    result, share = priced(request), 182 / 365
    extra = (1 - share) * (9.4905 + 6.7036) / 2 + share * (8.7794 + 5.8625) / 2
    assert result.analytics.change_of_control + result.price.accrued == pytest.approx((31.6206 + extra) * 2.931)
    assert priced(request, market__spot=15.0).analytics.change_of_control == 100
    assert priced(BOND).analytics.change_of_control is None


@pytest.mark.parametrize("kind", ["ratio", "cash"])
def test_dividend_protection_gives_back_what_dividends_take(kind):
    def protected(threshold):
        return dirty(PAYING, bond__conversion__dividend_protection={"type": kind, "threshold": threshold})

    assert protected(2.0) == pytest.approx(dirty(PAYING), abs=0.002)
    assert dirty(PAYING) + 0.5 < protected(1.0) < protected(0.0) - 0.5


def test_full_protection_by_ratio_is_a_stock_without_dividends():
    protected = vary(BOND, bond__conversion__dividend_protection={"type": "ratio"})
    for market in ({"market__dividends": DIVIDENDS}, {"market__dividend_yield": 0.03}):
        assert dirty(protected, **market) == pytest.approx(dirty(BOND), abs=0.002)


def test_cash_passed_through_to_a_european_bond_is_an_annuity():
    european = vary(UNCALLABLE, bond__conversion__start="2030-03-15", market__dividends=DIVIDENDS[:1])
    gain = dirty(european, bond__conversion__dividend_protection={"type": "cash", "threshold": 0.5}) - dirty(european)
    assert gain == pytest.approx(1.5 * 1.6 * math.exp(-(0.04 + 0.025 / 0.6) * 183 / 365), abs=0.002)


def test_a_reset_is_worth_more_with_a_lower_floor_and_a_higher_chance():
    def reset(**terms):
        return dirty(
            BOND, bond__conversion__resets=[{"date": "2026-11-04", "floor": 50} | terms], method__tolerance=0.005
        )

    plain = dirty(BOND)
    assert reset(floor=62.5) == pytest.approx(plain, abs=0.006)
    assert plain + 1 < reset() < reset(floor=40) and reset(multiple=1.2) < reset()
    assert reset(probability=0.25) == pytest.approx(0.75 * plain + 0.25 * reset(), abs=0.01)


def test_a_reset_that_always_reaches_its_floor_is_a_step_in_the_ratio():
    low = vary(UNCALLABLE, market__spot=40.0, market__volatility=0.2)
    reset = dirty(low, bond__conversion__resets=[{"date": "2025-12-04", "floor": 55}])
    assert reset == pytest.approx(
        dirty(low, bond__conversion__steps=[{"start": "2025-12-04", "ratio": 1000 / 55}]), abs=0.002
    )


def test_a_triggered_reset_is_worth_more_the_likelier_it_is_used():
    short = vary(UNCALLABLE, bond__maturity_date="2027-03-15")
    reset = {"trigger": {"level": 0.8, "days": 5}, "floor": 45}
    prices = [dirty(short, bond__conversion__resets=[reset | {"probability": chance}]) for chance in (0, 0.05, 1)]
    assert prices[0] + 0.2 < prices[1] < prices[2] - 0.2


MANDATORY = {
    "bond": {
        "face_value": 50,
        "issue_date": "2024-10-15",
        "maturity_date": "2027-10-15",
        "coupon": {"rate": 0.06, "frequency": "quarterly"},
        "conversion": {"start": "2027-10-15", "mandatory": {"lower_price": 142.9797, "upper_price": 171.5854}},
    },
    "market": {
        "valuation_date": "2024-10-15",
        "spot": 150.69,
        "volatility": 0.35,
        "yield_curve": 0.04,
        "credit": {"hazard_rate": 0},
    },
}


def test_a_mandatory_is_shares_less_a_call_spread_and_recovers_only_its_shares():
    result = priced(MANDATORY)
    assert result.price.dirty == pytest.approx(110.4961219, abs=0.001) and result.analytics.yield_to_maturity is None
    risky = priced(MANDATORY, market__credit={"hazard_rate": 0.05, "recovery": 0.9}, greeks=["jump_to_default"])
    assert risky.price.dirty == pytest.approx(dirty(MANDATORY, market__yield_curve=0.09), abs=0.002)
    assert risky.greeks.jump_to_default == -risky.price.dirty


@pytest.mark.parametrize(("today", "past"), [("2027-09-01", 0), ("2027-10-01", 10)])
def test_a_mandatorys_average_against_simulation(today, past):
    days = np.arange(np.datetime64(today) + 1, np.datetime64("2027-10-16"))
    times = (days[np.is_busday(days)] - np.datetime64(today)).astype(float) / 365
    shocks = np.random.default_rng(1).standard_normal((100_000, len(times))) * np.sqrt(np.diff(times, prepend=0))
    # Under the stock's own measure the shares are worth today's price times their expected number.
    stocks = 150.69 * np.exp((0.04 + 0.35**2 / 2) * times + 0.35 * np.cumsum(np.vstack([shocks, -shocks]), axis=1))
    average = (stocks[:, past - 20 :].sum(axis=1) + past * 165) / 20
    exact = 100 * 150.69 * np.mean(1 / np.clip(average, 142.9797, 171.5854)) + 1.5 * math.exp(-0.04 * times[-1])
    request = vary(MANDATORY, market__valuation_date=today, market__past_closes=[165.0] * 20)
    assert dirty(request, bond__conversion__mandatory__averaging_days=20) == pytest.approx(exact, abs=0.015)


FOREIGN = vary(BOND, market__spot=8145.0, market__fx={"rate": 1 / 150, "volatility": 0.1, "correlation": -0.3})


def test_a_stock_in_another_currency():
    result = priced(FOREIGN, bond__conversion={"price": 10_000, "fixed_fx": 1 / 160}, greeks=["delta", "vega", "fx"])
    assert result.price.dirty == pytest.approx(110.3590623, abs=0.001)
    assert (result.analytics.parity, result.analytics.conversion_price) == pytest.approx((86.88, 10_000))
    assert result.greeks.fx == pytest.approx(result.greeks.delta * 0.8688, rel=1e-3)
    rise = dirty(FOREIGN, market__volatility=0.36) - dirty(FOREIGN, market__volatility=0.34)
    assert result.greeks.vega == pytest.approx(rise / 2, rel=0.01)
    assert priced(BOND, greeks=["fx"]).greeks.fx is None


def test_under_fx_a_level_tests_parity_and_a_price_tests_the_stock():
    soft = {"bond__calls__0__trigger": {"level": 1.3, "days": 5}}
    assert dirty(FOREIGN, **soft) == pytest.approx(dirty(BOND, market__volatility=math.sqrt(0.1115), **soft), abs=1e-6)
    by_price = vary(FOREIGN, bond__calls__0__trigger={"price": 12_000}, greeks=[])
    assert_close(priced(by_price, method__name="pde"), priced(by_price, method={"name": "monte_carlo"}), 0.4)


def test_an_exchangeables_shares_survive_the_issuer():
    european = vary(
        PLAIN, bond__coupon=ABSENT, bond__conversion={"ratio": 1, "start": "2030-01-15", "exchangeable": True}
    )
    high = (0.05 + 0.02) * 5 / (0.2 * math.sqrt(5))
    riskless = 100 * norm.cdf(high) + 100 * math.exp(-0.25) * norm.cdf(0.2 * math.sqrt(5) - high)
    result = priced(european)
    # With nothing recovered, the holder takes the shares on default.
    assert result.price.dirty == pytest.approx(math.exp(-0.1) * riskless + (1 - math.exp(-0.1)) * 100, abs=0.001)
    assert result.model.stock_drop == 0


def test_an_accreting_price_lies_on_its_own_schedule():
    days = [str(day) for day in np.arange("2027-01-15", "2030-01-16", 8, dtype="datetime64[D]")]
    growth = [(130 / 110) ** (8 * (index + 0.5) / 1096) for index in range(len(days) - 1)]
    stairs = [
        {"start": first, "end": last, "price": 110 * each}
        for first, last, each in zip(days, days[1:], growth, strict=False)
    ]
    assert dirty(AFV, bond__calls__0__end_price=130) == pytest.approx(dirty(AFV, bond__calls=stairs), abs=0.02)
    put = {"start": "2027-01-15", "price": 100}
    assert (
        dirty(AFV, bond__calls=[], bond__puts=[put | {"end_price": 120}])
        > dirty(AFV, bond__calls=[], bond__puts=[put]) + 1
    )


def test_a_ratio_schedule():
    step = {"start": "2026-06-01", "ratio": 18}
    # Nobody converts or is called before the step, so it is as if it had always held.
    assert dirty(BOND, bond__conversion__steps=[step]) == pytest.approx(
        dirty(BOND, bond__conversion__ratio=18), abs=0.002
    )
    after = priced(BOND, bond__conversion__steps=[step], market__valuation_date="2026-06-01")
    assert after.analytics.parity == pytest.approx(1.8 * 54.3)


def test_foreign_cash_dividends_say_what_their_conversion_may_cost():
    dividends = [each | {"amount": 300.0} for each in DIVIDENDS]
    request = vary(FOREIGN, market__dividends=dividends, market__fx__correlation=0.5, bond__calls=[], bond__puts=[])
    result, simulated = priced(request, model={"name": "afv"}), priced(request, method={"name": "monte_carlo"})
    assert [warning.field for warning in result.warnings] == ["market.dividends", "method.tolerance"]
    assert abs(result.price.dirty - simulated.price.dirty) < result.price.error + simulated.price.error < 1


def test_a_mandatorys_rights_do_not_see_its_share_count_early():
    late = vary(MANDATORY, market__valuation_date="2027-01-20", greeks=[])
    call = {"start": "2027-01-15", "price": 105}
    assert dirty(late, bond__calls=[call]) == pytest.approx(
        dirty(late, bond__calls=[call | {"end": "2027-10-14"}]), abs=0.01
    )
    averaged = vary(
        late, bond__conversion__mandatory__averaging_days=20, bond__puts=[{"date": "2027-10-04", "price": 100}]
    )
    assert priced(averaged, method__paths=2000).method.name == "monte_carlo"


def test_the_pde_refuses_a_foreign_stock_that_parity_says_too_little_of():
    protection = {"type": "cash", "threshold": 100}
    protected = vary(FOREIGN, bond__conversion__dividend_protection=protection, market__dividend_yield=0.05)
    with pytest.raises(ValidationError, match="a threshold on a dividend in a currency more than half"):
        priced(protected, method__name="pde", market__fx__volatility=0.3)
    linked = vary(FOREIGN, market__credit__link={"type": "power", "exponent": 1}, boundaries=True)
    with pytest.raises(ValidationError, match="They come from the PDE"):
        scenarios(ScenarioRequest.model_validate(linked))
