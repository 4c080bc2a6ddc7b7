"""The clauses of European and Asian notes, against closed forms and second methods."""

import math
from datetime import date
from itertools import pairwise

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from tests.bonds import assert_close, dirty, priced, vary
from tests.pricing_core.clauses.closed_forms import NOTE, RATE, SIMULATION, VOLATILITY, better_of, discount, years_to

BOTH = pytest.mark.parametrize("method", [{"name": "pde"}, SIMULATION], ids=["pde", "simulation"])
EUROPEAN = vary(NOTE, bond__conversion__start="2028-06-01")
LIFE = years_to("2028-06-01")


@BOTH
def test_a_call_on_an_average_against_a_simulation_written_apart(method):
    """The bond pays nothing, so the issuer calls as soon as a mean of 20 closes is at 130%, and the holder converts.

    Parity is a martingale, so only the put that is left on the uncalled paths has to be simulated.
    """
    days = np.arange("2025-11-05", "2026-11-05", dtype="datetime64[D]")
    times = (days[np.is_busday(days)] - np.datetime64("2025-11-04")).astype(float) / 365
    shocks = np.random.default_rng(2).standard_normal((40_000, len(times))) * np.sqrt(np.diff(times, prepend=0))
    closes = 58 * np.exp((RATE - VOLATILITY**2 / 2) * times + VOLATILITY * shocks.cumsum(axis=1))
    sums = np.hstack([np.full((len(closes), 20), 58.0), closes]).cumsum(axis=1)
    is_uncalled = ((sums[:, 20:] - sums[:, :-20]) / 20 < 65).all(axis=1)
    put = np.maximum(100 - 2 * closes[:, -1], 0)
    expected = better_of(116, 100, 1.0) - math.exp(-RATE) * (put * ~is_uncalled).mean()

    call = {"start": "2025-01-01", "price": 100, "trigger": {"level": 1.3, "days": 20, "average": True}}
    market = NOTE["market"] | {"spot": 58, "past_closes": [58] * 20}
    result = priced(NOTE, bond__maturity_date="2026-11-04", bond__calls=[call], market=market, method=method)
    assert_close(result, expected, 0.2, slack=0.03)


@pytest.mark.parametrize(("closes", "is_met"), [([60] * 15 + [81] * 5, True), ([40] * 2 + [66] * 18, False)])
def test_an_average_is_met_by_its_mean_and_not_by_a_count(closes, is_met):
    call = {"start": "2025-01-01", "price": 100, "trigger": {"level": 1.3, "days": 20, "average": True}}
    result = priced(NOTE, bond__calls=[call], market__spot=closes[-1], market__past_closes=closes)
    assert result.triggers[0].is_met == is_met
    assert (result.price.dirty == pytest.approx(2 * closes[-1])) == is_met


def test_an_accreted_trigger_is_the_limit_of_windows_written_by_hand():
    def level_on(day):
        return 1.3 * 1.12 ** ((day - date(2023, 6, 1)) / (date(2028, 6, 1) - date(2023, 6, 1)))

    request = vary(NOTE, bond__redemption_price=112, market__spot=62)
    call = {"start": "2026-06-01", "price": 108}
    result = priced(request, bond__calls=[call | {"trigger": {"level": 1.3, "accreted": True}}])
    starts = [date(2026 + (5 + 3 * each) // 12, (5 + 3 * each) % 12 + 1, 1) for each in range(9)]
    windows = [
        call | {"start": start, "end": end, "trigger": {"level": level_on(start + (end - start) / 2)}}
        for start, end in pairwise(starts)
    ]
    assert_close(result, priced(request, bond__calls=windows), 0.1, slack=0.01)
    assert result.price.dirty > dirty(request, bond__calls=[call | {"trigger": {"level": 1.3}}]) + 0.3
    assert result.triggers[0].price == pytest.approx(50 * level_on(date(2025, 11, 4)), rel=1e-4)


def test_a_ratchet_lowers_the_conversion_price_by_what_is_left_of_the_premium():
    result = priced(NOTE, bond__change_of_control={"ratchet_premium": 0.4, "put_price": 100})
    left = (date(2028, 6, 1) - date(2025, 11, 4)) / (date(2028, 6, 1) - date(2023, 6, 1))
    assert result.analytics.change_of_control == pytest.approx(100 * (1 + 0.4 * left))


@BOTH
def test_each_year_of_dividends_uses_up_its_own_threshold(method):
    paid = {"2025-09-10": 0.8, "2025-12-10": 0.5, "2026-03-10": 1.0, "2026-09-10": 1.0, "2027-03-10": 2.0}
    excess = {"2025-12-10": 0.3, "2026-09-10": 0.5, "2027-03-10": 0.5}
    years = [{"start": "2025-01-01", "amount": 1.0}, {"start": "2026-01-01", "amount": 1.5}]
    request = vary(EUROPEAN, market__dividends=[{"ex_date": day, "amount": each} for day, each in paid.items()])
    protection = {"type": "cash", "yearly_thresholds": years}
    result = priced(request, bond__conversion__dividend_protection=protection, method=method)
    passed_through = sum(2 * amount * discount(day) for day, amount in excess.items())
    assert_close(result, dirty(request) + passed_through, 0.1, slack=0.002)


@BOTH
def test_a_reset_that_can_also_go_up_against_quadrature(method):
    until = years_to("2026-11-04")

    def after_reset(shock):
        stock = 50 * math.exp((RATE - VOLATILITY**2 / 2) * until + VOLATILITY * math.sqrt(until) * shock)
        return better_of(100 * stock / min(max(stock, 35), 60), 100, LIFE - until) * norm.pdf(shock)

    reset = {"date": "2026-11-04", "floor": 35, "cap": 60}
    result = priced(EUROPEAN, bond__conversion__resets=[reset], method=method)
    assert_close(result, discount("2026-11-04") * quad(after_reset, -8, 8, limit=200)[0], 0.1, slack=1e-3)


def test_conversion_that_opens_on_the_date_of_an_upward_reset_is_at_the_old_price():
    reset = {"date": "2026-11-04", "floor": 50, "cap": 500}
    request = vary(NOTE, bond__conversion={"ratio": 20, "start": "2026-11-04", "resets": [reset]})
    assert_close(priced(request), priced(request, method=SIMULATION), 0.15)


@pytest.mark.parametrize("protection", ["ratio", "price"])
def test_dividend_protection_that_takes_the_price_below_the_floor_of_resets(protection):
    reset = {"trigger": {"level": 0.85}, "floor": 30, "probability": 0.3}
    dividends = [{"ex_date": day, "amount": 0.3} for day in ("2026-01-21", "2026-07-22")]
    request = vary(NOTE, bond__maturity_date="2026-11-04", market__spot=26, market__dividends=dividends)
    request = vary(
        request, bond__conversion__resets=[reset], bond__conversion__dividend_protection={"type": protection}
    )
    assert_close(priced(request), priced(request, method=SIMULATION), 0.1)


@BOTH
@pytest.mark.parametrize("pledged", [True, False])
def test_an_exchangeable_on_the_default_of_its_issuer_and_of_the_other_company(method, pledged):
    hazard, others, recovery = 0.05, 0.03, 0.4

    def on_default(years):
        """Until a default the stock grows at the rate plus the other company's hazard."""
        both = better_of(100, 100, years, others)  # of max(parity, claim), which a pledged holder gets part of
        claim = 100 * math.exp(-(RATE + others) * years)
        on_issuers = (1 - recovery) * 100 + recovery * both if pledged else recovery * claim
        return math.exp(-hazard * years) * (hazard * on_issuers + others * claim)

    expected = math.exp(-hazard * LIFE) * better_of(100, 100, LIFE, others) + quad(on_default, 1e-9, LIFE)[0]
    market = NOTE["market"] | {"credit": {"hazard_rate": hazard, "recovery": recovery}, "share_hazard_rate": others}
    conversion = EUROPEAN["bond"]["conversion"] | {"exchangeable": True, "pledged": pledged}
    assert_close(priced(NOTE, bond__conversion=conversion, market=market, method=method), expected, 0.1, slack=1e-3)
