import numpy as np
import pytest

from app.examples import BDT
from pricing_core import BdtRequest, calibrate_bdt
from tests.bonds import ABSENT, vary
from tests.markets import TODAY, ZEROS, refusal

PAPER = BDT["paper"]["value"]


def fitted(**changes):
    return calibrate_bdt(BdtRequest.model_validate(vary(PAPER, **changes)))


def test_the_published_tree():
    published = [[10], [9.79, 14.32], [9.76, 13.77, 19.42], [8.72, 11.83, 16.06, 21.79]]
    result = fitted()
    assert [[round(100 * rate, 2) for rate in level.short_rates] for level in result.levels[:4]] == published
    assert [level.yield_volatility for level in result.levels[1:]] == pytest.approx([0.19, 0.18, 0.17, 0.16])
    assert result.warnings == ()


def test_a_quarterly_tree_on_a_curve_prices_its_zeros_by_backward_induction():
    changes = {"yields": ABSENT, "yield_curve": ZEROS, "valuation_date": TODAY, "frequency": "quarterly"}
    levels = fitted(**changes, volatilities=[{"tenor": "1Y", "volatility": 0.25}], horizon="3Y").levels
    values = np.ones(5)
    for level in reversed(levels[:4]):
        values = (values[1:] + values[:-1]) / 2 / (1 + np.array(level.short_rates)) ** 0.25
    assert values == pytest.approx([np.exp(-0.01)], abs=1e-10)
    assert len(levels) == 12
    assert max(abs(level.repricing_error) for level in levels) < 1e-10


def test_no_volatility_gives_the_forward_rates():
    rates = fitted(volatilities=[{"tenor": "2Y", "volatility": 0}]).levels[1].short_rates
    assert rates == pytest.approx([1.11**2 / 1.1 - 1] * 2)


def test_quotes_that_the_tree_does_not_read_draw_a_warning():
    assert [warning.field for warning in fitted(horizon="3Y").warnings] == ["yields", "volatilities"]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"yields__2__rate": 0.05}, "yields"),
        ({"yields__0__rate": 10}, "yields[0].rate"),
        ({"volatilities__1__volatility": 0.02}, "volatilities"),
        ({"volatilities": [{"tenor": "60Y", "volatility": 0.9}]}, "volatilities"),
        ({"yield_curve": 0.04}, "yields"),
        ({"yields": ABSENT, "yield_curve": 0.04}, "valuation_date"),
        ({"horizon": "50Y", "frequency": "monthly"}, "horizon"),
        ({"horizon": "1Y"}, "horizon"),
    ],
)
def test_what_no_tree_fits_is_refused_by_name(changes, field):
    assert refusal(lambda: fitted(**changes))[0] == field
