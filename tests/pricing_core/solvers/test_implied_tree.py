import math

import numpy as np
import pytest
from scipy.stats import binom, norm

from pricing_core import ImpliedRequest, implied
from pricing_core.solvers.tree.derman_kani import Nodes, next_level
from tests.bonds import ABSENT, AFV, SEASONED, STRAIGHT, dirty, priced, vary
from tests.markets import CDS, POWER, ZEROS, refusal, skewed_surface
from tests.pricing_core.models.test_rate_paths import MODELS

IMPLIED_TREE = {"name": "implied_tree"}
HULL_WHITE = {"name": "hull_white", "mean_reversion": 0.1, "volatility": 0.02}
QUICK = IMPLIED_TREE | {"steps": 60, "paths": 200}
SMILE = {"tenor": "1Y", "moneyness": [0.7, 0.85, 1, 1.2, 1.4], "volatilities": [0.46, 0.425, 0.4, 0.38, 0.37]}
ONE_YEAR = vary(
    SEASONED,
    bond={"face_value": 100, "issue_date": "2025-11-04", "maturity_date": "2026-11-04"},
    market__spot=100,
    market__volatility={"surface": [SMILE]},
    market__credit={"hazard_rate": 0.02, "recovery": 0},
)


def grown(levels, volatility_at):
    """Derman and Kani's example: a rate of 3% a year, and each option valued on its own textbook tree."""
    stocks, chances = np.array([100.0]), np.array([1.0])
    for level in range(1, levels + 1):
        up = np.exp(volatility_at(stocks))[:, np.newaxis]
        ends = 100 * up ** np.arange(-level, level + 1, 2) - stocks[:, np.newaxis]
        weights = binom.pmf(np.arange(level + 1), level, (1.03 - 1 / up) / (up - 1 / up))
        calls, puts = ((weights * np.maximum(sign * ends, 0)).sum(axis=1) for sign in (1, -1))
        spacings = np.exp(np.gradient(np.log(stocks))) if level > 1 else up[0] ** 2
        nodes = Nodes(stocks, 1.03 * stocks, chances, spacings)
        stocks, chances, ups = next_level(nodes, calls, puts, 100.0)
        yield nodes, stocks, chances, ups


def test_derman_and_kanis_published_tree():
    first, second = grown(2, lambda strikes: 0.1 - 0.0005 * (strikes - 100))
    assert first[1] == pytest.approx([90.48, 110.52], abs=0.005)
    assert first[3] == pytest.approx([0.625], abs=0.0005)
    assert second[1] == pytest.approx([79.31, 100, 120.30], abs=0.005)


def test_with_no_smile_it_is_the_textbook_tree():
    *_, (_, stocks, _, ups) = grown(8, lambda strikes: np.full(len(strikes), 0.1))
    assert stocks == pytest.approx(100 * np.exp(0.1 * np.arange(-8, 9, 2)))
    assert ups == pytest.approx(np.full(8, 0.6248), abs=1e-4)


def test_a_smile_that_allows_arbitrage_is_overridden_and_keeps_the_forward():
    for level, (nodes, stocks, chances, ups) in enumerate(grown(6, lambda strikes: 0.1 + 0.3 * (strikes < 95)), 1):
        assert ((stocks[:-1] < nodes.forwards) & (nodes.forwards < stocks[1:]) & (ups > 0) & (ups < 1)).all()
        assert (chances.sum(), chances @ stocks) == pytest.approx((1, 100 * 1.03**level))


@pytest.mark.parametrize(
    ("moneyness", "volatility"), list(zip(SMILE["moneyness"], SMILE["volatilities"], strict=True))[::2]
)
def test_the_tree_reprices_the_quoted_options_with_default_in_it(moneyness, volatility):
    d1 = (0.04 - math.log(moneyness)) / volatility + volatility / 2
    call = 100 * (norm.cdf(d1) - moneyness * math.exp(-0.04) * norm.cdf(d1 - volatility))
    conversion = {"price": 100 * moneyness, "start": "2026-11-04"}
    value = dirty(ONE_YEAR, bond__conversion=conversion, method=IMPLIED_TREE | {"steps": 300})
    assert (value - 100 * math.exp(-0.06)) * moneyness == pytest.approx(call, abs=0.02)


def test_on_a_surface_with_a_link_and_dividends_it_agrees_with_the_pde():
    request = vary(
        SEASONED,
        market__volatility=skewed_surface(),
        market__credit={"curve": CDS, "link": POWER},
        market__dividends=[{"ex_date": "2026-05-06", "amount": 1.5}, {"ex_date": "2027-05-06", "fraction": 0.02}],
    )
    own = priced(request, method=IMPLIED_TREE | {"steps": 500}).price
    assert abs(own.dirty - dirty(request)) < own.error < 0.05


@pytest.mark.parametrize("model", [HULL_WHITE, MODELS["bdt"], MODELS["libor_market"]], ids=lambda model: model["name"])
def test_with_no_hazard_smile_or_rate_volatility_patels_model_is_the_pde(model):
    request = vary(AFV, market__credit={"hazard_rate": 0})
    result = priced(request, model__short_rate=model | {"volatility": 0}, method=IMPLIED_TREE)
    assert abs(result.price.dirty - dirty(request)) < result.price.error <= 0.01
    assert result.distribution.standard_deviation == 0
    assert result.warnings == ()


@pytest.mark.parametrize("name", ["hull_white", "vasicek", "cir", "bdt_by_tenor", "libor_market"])
def test_a_straight_bond_is_worth_its_curve_on_any_rate_model(name):
    model = MODELS[name]
    curve = ABSENT if "mean" in model else ZEROS | {"valuation_date": "2025-01-15"}
    result = priced(STRAIGHT, market__yield_curve=curve, model__short_rate=model, method=QUICK)
    assert abs(result.price.clean - result.analytics.bond_floor) < result.price.error < 0.05
    assert result.distribution.standard_deviation > 1


def test_conversion_at_maturity_needs_no_foresight_and_gives_the_closed_form():
    """Under Hull-White the forward's variance is the stock's plus the zero-coupon bond's."""
    request = vary(AFV, bond__calls=[], bond__puts=[], bond__coupon=ABSENT, bond__conversion__start="2030-01-15")

    def exact(rate_volatility):
        of_bond = (rate_volatility / 0.1) ** 2 * (5 + 2 * math.expm1(-0.5) / 0.1 - math.expm1(-1) / 0.2)
        return priced(request, market__volatility=math.sqrt(0.04 + of_bond / 5))

    greeks = ["delta", "gamma", "rho", "credit", "rate_vega"]
    result = priced(request, model__short_rate=HULL_WHITE, method=QUICK | {"steps": 200, "paths": 400}, greeks=greeks)
    assert abs(result.price.dirty - exact(0.02).price.dirty) < result.price.error < 0.03
    assert exact(0.02).price.dirty - exact(0).price.dirty > 10 * result.price.error
    expected = exact(0.02).greeks.model_dump(include=set(greeks))
    expected["rate_vega"] = (exact(0.021).price.dirty - exact(0.019).price.dirty) * 5
    assert result.greeks.model_dump() == pytest.approx(expected, rel=0.02)
    assert result.warnings == ()


def test_a_hazard_that_falls_as_the_rate_rises_steadies_the_price():
    def spread_of(link):
        credit = {"hazard_rate": 0.05, "recovery": 0, "link": link}
        return priced(STRAIGHT, market__credit=credit, model__short_rate=HULL_WHITE, method=QUICK).distribution

    linked = {"type": "das_sundaram", "a0": 0.5, "a1": -10, "a2": 0, "a3": 0}
    assert spread_of(linked).standard_deviation < 0.65 * spread_of(None).standard_deviation


def test_the_result_has_the_distribution_and_warns_of_foresight():
    request = vary(SEASONED, model__short_rate=MODELS["bdt"], method=QUICK | {"paths": 201, "seed": 7})
    result = priced(request)
    percentiles = list(result.distribution.percentiles.values())
    assert percentiles == sorted(percentiles)
    assert percentiles[4] < result.price.clean < percentiles[6]
    assert (result.method.paths, result.method.seed, result.method.steps) == (201, 7, 60)
    assert "foresight" in result.warnings[0].message
    assert priced(request) == result
    assert 0 < abs(dirty(request, method__seed=8) - result.price.dirty) < result.price.error < 0.3


def test_random_rates_make_the_bond_floors_put_worth_more():
    request = vary(SEASONED, bond__puts__0__price=93)
    random = priced(request, model__short_rate=HULL_WHITE, method=QUICK)
    assert random.analytics.bond_floor > priced(request).analytics.bond_floor + 0.5


def test_patels_model_implies_its_own_volatility():
    request = vary(SEASONED, model__short_rate=HULL_WHITE, method=QUICK)
    request |= {"solve_for": "volatility", "clean_price": priced(request).price.clean}
    assert implied(ImpliedRequest.model_validate(request)).value == pytest.approx(0.35, abs=1e-3)


def test_paths_are_added_until_the_standard_error_is_reached():
    request = vary(SEASONED, model__short_rate=HULL_WHITE, method=IMPLIED_TREE | {"steps": 40})
    tight = priced(request, method__tolerance=0.004).method
    assert tight.standard_error <= 0.004
    assert tight.paths > 2 * priced(request).method.paths


@pytest.mark.parametrize(("right", "price", "sign"), [("puts", 103, 1), ("calls", 104, -1)])
def test_foresight_favours_whoever_holds_the_right(right, price, sign):
    request = vary(STRAIGHT, model__short_rate=HULL_WHITE, greeks=[])
    request["bond"][right] = [{"start": "2026-01-15", "price": price}]
    patel = priced(request, method=QUICK | {"paths": 3000}).price
    pde = priced(request, method={"name": "pde", "tolerance": 0.05}).price
    assert patel.error + pde.error < sign * (patel.dirty - pde.dirty) < 2


def test_a_surface_under_random_rates_draws_a_warning():
    result = priced(ONE_YEAR, bond__conversion={"ratio": 1}, model__short_rate=HULL_WHITE, method=QUICK)
    assert [warning.field for warning in result.warnings] == ["market.volatility"]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"model__short_rate__correlation": 0.3}, "model.short_rate.correlation"),
        ({"greeks": ["correlation"]}, "greeks"),
        ({"method__paths": 10**6}, "method.paths"),
        ({"method__paths": 1}, "method.paths"),
        ({"method__paths": 50_000, "method__steps": 50_000}, "method.paths"),
        ({"market__credit": {"curve": CDS, "link": {"type": "exponential", "rate": 2}}}, "market.credit.link.rate"),
    ],
)
def test_what_patels_model_cannot_honour_is_refused_by_name(changes, field):
    assert refusal(lambda: priced(vary(SEASONED, model__short_rate=HULL_WHITE, method=QUICK), **changes))[0] == field


@pytest.mark.parametrize("still", [{"volatility": 0}, {"volatilities": [{"tenor": "1Y", "volatility": 0}]}])
def test_with_no_rate_volatility_a_missed_tolerance_and_idle_paths_are_warned_of(still, monkeypatch):
    monkeypatch.setattr("pricing_core.solvers.tree.implied_tree._MOST_STEPS", 200)
    method = IMPLIED_TREE | {"tolerance": 0.001, "paths": 10}
    result = priced(SEASONED, model__short_rate={"name": "bdt"} | still, method=method)
    assert [warning.field for warning in result.warnings] == ["method.paths", "method.tolerance"]
    assert "Not reached" in result.warnings[1].message


def test_a_tolerance_beside_fixed_paths_has_no_effect_as_its_warning_says():
    request = vary(SEASONED, model__short_rate=HULL_WHITE, method=IMPLIED_TREE | {"paths": 4}, greeks=[])
    result = priced(request, method__tolerance=0.002)
    assert result.price == priced(request).price
    assert result.warnings[-1].field == "method.tolerance"


def test_the_error_of_a_few_paths_holds():
    request = vary(STRAIGHT, model__short_rate=HULL_WHITE, method=QUICK | {"steps": 20, "paths": 4}, greeks=[])
    for seed in range(12):
        result = priced(request, method__seed=seed)
        most = 236 * result.method.standard_error + 0.1  # Student's t with one degree of freedom: two antithetic pairs
        assert abs(result.price.clean - result.analytics.bond_floor) < result.price.error < most


@pytest.mark.parametrize("changes", [{"model__name": "tsiveriotis_fernandes"}, {"bond__conversion__end": "2028-03-15"}])
def test_conversion_before_maturity_has_foresight_without_a_dividend_too(changes):
    request = vary(SEASONED, bond__calls=[], bond__puts=[], model__short_rate=HULL_WHITE, method=QUICK, greeks=[])
    assert "foresight" in priced(request, **changes).warnings[0].message


def test_random_rates_reach_the_bond_floor_through_a_hazard_that_follows_the_stock():
    credit = {"hazard_rate": 0.1, "recovery": 0, "link": POWER}
    result = priced(STRAIGHT, market__credit=credit, model__short_rate=HULL_WHITE | {"volatility": 0.04}, method=QUICK)
    assert abs(result.price.clean - result.analytics.bond_floor) < result.price.error < 0.2
