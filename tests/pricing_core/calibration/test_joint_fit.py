"""The fit runs forward in time. These tests price with the backward solver, or by simulation, to check it."""

import math
from datetime import date

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.stats import norm

from pricing_core import HazardQuotes, VolatilityRequest, calibrate_hazard_curve, calibrate_volatility
from pricing_core.assembly.context import context_of, problem_of
from pricing_core.assembly.market_state import market_state
from pricing_core.contract.terms import Bond
from pricing_core.market.data import Market
from pricing_core.models.choices import Model, filled_in
from tests.bonds import SEASONED, dirty, priced, vary
from tests.markets import CDS, POWER, TODAY, refusal, skewed_surface

SPOT, RATE = 54.3, 0.04
LINKS = {
    "power": POWER,
    "strong power": {"type": "power", "exponent": 3},
    "exponential": {"type": "exponential", "stock": 0.03},
    "das_sundaram": {"type": "das_sundaram", "a2": 0.8},
    "credit_grades": {"type": "credit_grades", "debt_per_share": 60, "volatility": 0.35},
}
FITTED = vary(SEASONED, market__credit={"curve": CDS, "link": POWER}, market__volatility=skewed_surface(), greeks=[])


def years_to(day):
    return (day - date.fromisoformat(TODAY)).days / 365


def zero_coupon(maturity, **terms):
    return {"face_value": 100, "issue_date": "2025-01-01", "maturity_date": maturity} | terms


def black_call(strike, years, volatility):
    deviation = volatility * math.sqrt(years)
    d1 = (math.log(SPOT / strike) + RATE * years) / deviation + deviation / 2
    return SPOT * norm.cdf(d1) - strike * math.exp(-RATE * years) * norm.cdf(d1 - deviation)


def implied_volatility(call, strike, years):
    return brentq(lambda volatility: black_call(strike, years, volatility) - call, 0.05, 2)


@pytest.mark.parametrize("stock_drop", [0, 1])
@pytest.mark.parametrize("link", LINKS.values(), ids=LINKS)
def test_the_refitted_model_reprices_each_cds_within_a_tenth_of_a_basis_point(link, stock_drop):
    curve = calibrate_hazard_curve(HazardQuotes(**CDS))
    for pillar in curve.pillars:
        # A straight bond with quarterly coupons, which recovers par, has both legs of a CDS in it.
        bond = zero_coupon(pillar.date, coupon={"rate": 0.05, "frequency": "quarterly"})
        request = vary(SEASONED, bond=bond, market__credit={"curve": CDS}, model__stock_drop=stock_drop)
        on_curve, linked = priced(request), priced(request, market__credit__link=link, method__tolerance=1e-4)
        assert abs((linked.price.dirty - on_curve.price.dirty) / on_curve.greeks.credit) < 0.1


@pytest.mark.parametrize(("volatility", "exponent"), [(0.3, 2), (0.55, 0.5), (0.65, 1.2), (0.8, 1.2), (1.2, 3)])
@pytest.mark.parametrize("stock_drop", [0, 1])
def test_the_refit_holds_where_cash_dividends_can_take_the_stock_to_zero(volatility, exponent, stock_drop):
    dividends = [
        {"ex_date": date(year, month, 6), "amount": 0.45} for year in range(2026, 2030) for month in (2, 5, 8, 11)
    ]
    credit = {"curve": 0.02, "recovery": 0, "link": POWER | {"exponent": exponent}}
    market = SEASONED["market"] | {"credit": credit, "dividends": dividends, "volatility": volatility}
    price = dirty(SEASONED, bond=zero_coupon("2030-03-15"), market=market, model__stock_drop=stock_drop)
    assert -math.log(price / 100) / years_to(date(2030, 3, 15)) == pytest.approx(0.06, abs=1e-5)


def test_a_link_is_refitted_to_a_curve_but_a_flat_hazard_is_used_as_given():
    straight = vary(SEASONED, bond=zero_coupon("2030-03-15"), market__credit={"hazard_rate": 0.03})
    assert dirty(straight, market__credit={"curve": 0.03, "link": POWER}) == pytest.approx(dirty(straight), abs=0.002)
    assert dirty(straight, market__credit__link=POWER) < dirty(straight) - 0.5


def test_the_pricer_reprices_a_skewed_surface_within_a_twentieth_of_a_volatility_point():
    market = vary(FITTED, market__credit__recovery=0)
    fitted = calibrate_volatility(VolatilityRequest(market=market["market"]))
    assert sum(len(expiry.options) for expiry in fitted.expiries) == 28
    for expiry in fitted.expiries:
        floor = dirty(market, bond=zero_coupon(expiry.date), method__tolerance=1e-4)
        for option in expiry.options:
            # With no recovery, a European convertible is a risky zero and 100 / strike calls.
            bond = zero_coupon(expiry.date, conversion={"price": option.strike, "start": expiry.date})
            call = (dirty(market, bond=bond, method__tolerance=1e-4) - floor) * option.strike / 100
            found = implied_volatility(call, option.strike, years_to(expiry.date))
            assert found == pytest.approx(option.implied_volatility, abs=0.0005)
            assert abs(option.repricing_error) < 1e-5


def test_simulation_reprices_options_on_a_stock_that_survives_default():
    request = vary(
        FITTED, market__credit={"hazard_rate": 0.15}, bond=zero_coupon("2026-05-04", conversion={"ratio": 1})
    )
    market, model = Market(**request["market"]), filled_in(Model(stock_drop=0.4))
    bond = Bond(**request["bond"])
    problem, _ = problem_of(context_of(bond, market_state(market, bond.maturity_date), model), {})
    rng, smiles, paths = np.random.default_rng(1), problem.smiles, 400_000
    logs, alive, step = np.zeros(paths), np.ones(paths, bool), 1 / 365
    for day in range(181):
        time = (day + 0.5) * step
        smile, piece = np.searchsorted(smiles.ends, time), np.searchsorted(problem.rate_times, time) - 1
        strikes = slice(*smiles.starts[smile : smile + 2])
        variance = (
            problem.rates[piece, 2, 0]
            * np.interp(logs, smiles.log_strikes[strikes], smiles.root_factors[strikes, 0]) ** 2
        )
        logs += (RATE + 0.4 * 0.15 * alive - variance / 2) * step + np.sqrt(variance * step) * rng.standard_normal(
            paths
        )
        defaults = alive & (rng.random(paths) < 0.15 * step)
        logs, alive = logs + defaults * math.log(0.6), alive & ~defaults
    stocks = np.exp(logs) / np.exp(logs).mean() * SPOT * math.exp(RATE * 181 * step)
    quotes = skewed_surface()["surface"][1]
    for moneyness, quoted in zip(quotes["moneyness"], quotes["volatilities"], strict=True):
        call = np.maximum(stocks - moneyness * SPOT, 0).mean() * math.exp(-RATE * 181 * step)
        assert implied_volatility(call, moneyness * SPOT, 181 * step) == pytest.approx(quoted, abs=0.003)  # its noise


@pytest.mark.parametrize("dividends", [[], [{"ex_date": "2026-05-06", "fraction": 0.03}]])
def test_without_default_flat_quotes_are_the_flat_volatility(dividends):
    request = vary(SEASONED, market__credit={"hazard_rate": 0}, market__dividends=dividends, method__tolerance=1e-4)
    request["greeks"] = ["delta", "gamma", "vega", "theta", "rho"]  # credit differs: it holds implied volatilities
    flat = priced(request)
    term_structure = [{"tenor": tenor, "volatility": 0.35} for tenor in ("1W", "6M", "5Y")]
    surface = [{"tenor": tenor, "strikes": [70, 40, 55], "volatilities": [0.35] * 3} for tenor in ("1Y", "5Y")]
    for quotes in ({"term_structure": term_structure}, {"surface": surface}):
        result = priced(request, market__volatility=quotes)
        assert result.price.dirty == pytest.approx(flat.price.dirty, abs=2e-4)
        assert result.greeks.model_dump() == pytest.approx(flat.greeks.model_dump(), rel=1e-3)


def test_default_risk_explains_part_of_an_implied_volatility():
    market = vary(SEASONED, market__volatility={"term_structure": [{"tenor": "2Y", "volatility": 0.45}]})["market"]
    (expiry,) = calibrate_volatility(VolatilityRequest(market=market)).expiries
    # When default takes the stock to zero, a call is Black and Scholes' with the hazard added to the rate.
    years, strike, local = years_to(expiry.date), expiry.forward, expiry.options[0].local_volatility
    with_default = black_call(strike * math.exp(-0.025 / 0.6 * years), years, local)
    assert with_default == pytest.approx(black_call(strike, years, 0.45), abs=1e-4)


def test_greeks_hold_the_markets_quotes_still():
    request = vary(FITTED, method__tolerance=1e-4)
    greeks = priced(request, greeks=["vega", "rho"]).greeks
    up, down = (dirty(request, market__volatility=skewed_surface(shift)) for shift in (0.005, -0.005))
    assert greeks.vega == pytest.approx(up - down, rel=2e-3)
    up, down = (dirty(request, market__yield_curve=rate) for rate in (0.041, 0.039))
    assert greeks.rho == pytest.approx((up - down) / 20, rel=2e-3)


def smile(*volatilities, tenor="1Y"):
    return {"tenor": tenor, "moneyness": [1.2, 1, 0.8][: len(volatilities)], "volatilities": volatilities}


@pytest.mark.parametrize(
    ("quotes", "field", "words"),
    [
        ({"surface": [smile(0.4, 0.55, 0.4)]}, "surface[0].volatilities[1]", "Butterfly"),
        ({"surface": [smile(0.9, 0.4)]}, "surface[0].volatilities[0]", "Call spread"),
        ({"surface": [smile(0.3, 0.3, tenor="2Y"), smile(0.5, 0.5)]}, "surface[0].volatilities[1]", "Calendar"),
        ({"surface": [smile(0.2, 0.2, 0.2)]}, "surface[0].volatilities[2]", "against credit"),
        ({"surface": [smile(0.4), smile(0.4, tenor="12M")]}, "surface[1]", "as surface[0] does"),
        ({"surface": [smile(2, tenor="30Y")]}, "surface[0]", "at most 4"),
        ({"surface": [smile(40)]}, "surface[0].volatilities[0]", "write 0.4"),
        ({"surface": [smile(0.4) | {"volatilities": [0.4, 0.4]}]}, "surface[0].volatilities", "There are 2"),
        ({"surface": [{"tenor": "1Y", "strikes": [1], "volatilities": [0.4]}]}, "surface[0]", "Check their unit"),
        (
            {"term_structure": [{"tenor": "1Y", "volatility": 0.5}, {"tenor": "2Y", "volatility": 0.3}]},
            "term_structure[1]",
            "Calendar",
        ),
        (
            {"term_structure": [{"tenor": "1Y", "volatility": 0.5}, {"tenor": "2Y", "volatility": 0.36}]},
            "term_structure[1]",
            "no local volatility gives it",
        ),
    ],
)
def test_a_quote_that_cannot_be_met_is_named(quotes, field, words):
    found, message = refusal(lambda: priced(SEASONED, market__volatility=quotes))
    assert (found, words in message) == (f"market.volatility.{field}", True)


def test_quotes_that_are_not_used_or_do_not_reach_maturity_draw_warnings():
    def warned(*smiles):
        result = priced(SEASONED, market__credit={"spread": 0.002}, market__volatility={"surface": smiles})
        return [warning.field for warning in result.warnings]

    assert warned(smile(0.4, tenor="5Y"), smile(0.4, tenor="7Y")) == ["market.volatility.surface[1]"]
    assert warned(smile(0.4)) == ["market.volatility"]
    assert warned(smile(0.3, 0.3, tenor="2D"), smile(0.4, tenor="5Y")) == [
        "market.volatility.surface[0].volatilities[0]"
    ]


def test_fitting_options_alone_ignores_no_input():
    market = vary(SEASONED, market__volatility={"term_structure": [{"tenor": "2Y", "volatility": 0.45}]})["market"]
    short_rate = {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.01}
    assert refusal(lambda: VolatilityRequest(market=market, model={"short_rate": short_rate}))[0] == "model.short_rate"
    assert refusal(lambda: VolatilityRequest(market=market, model={"name": "firm_value"}))[0] == "model.name"
    fitted = calibrate_volatility(VolatilityRequest(market=market | {"past_closes": [54.3]}))
    assert [each.field for each in fitted.warnings] == ["market.past_closes"]
