import pytest

from pricing_core import CompareRequest, compare
from tests.bonds import AFV, SEASONED, priced, vary
from tests.markets import refusal


def compared(request=AFV, **changes):
    return compare(CompareRequest.model_validate(vary(request, **changes)))


def test_each_model_is_priced_by_each_method_as_it_is_alone():
    result = compared(models=["afv", {"stock_drop": 0}], methods=["pde", {"name": "tree"}])
    assert [(each.model_index, each.method_index) for each in result.results] == [(0, 0), (0, 1), (1, 0), (1, 1)]
    alone = priced(AFV, model={"stock_drop": 0}, method={"name": "tree"})
    assert (result.results[3].price, result.results[3].greeks) == (alone.price, alone.greeks)
    assert result.results[3].difference == alone.price.clean - result.results[0].price.clean
    assert result.range > 1
    assert (result.agree, result.warnings, {each.agrees for each in result.results}) == (True, (), {True})


def test_by_default_the_three_solvers_are_compared_and_agree():
    result = compared(vary(AFV, market__valuation_date="2029-07-20"), greeks=[])
    assert [(each.method.name, each.agrees) for each in result.results] == [
        (name, True) for name in ("pde", "tree", "monte_carlo")
    ]


def test_a_method_that_is_further_off_than_its_error_is_flagged(monkeypatch):
    def off_by_a_tenth(request):
        result = priced(request.model_dump(mode="json"))
        clean = result.price.clean + 0.1 * (request.method.name == "tree")
        return result.model_copy(update={"price": result.price.model_copy(update={"clean": clean})})

    monkeypatch.setattr("pricing_core.studies.compare.price_request", off_by_a_tenth)
    result = compared(methods=["pde", "tree"])
    (pair,) = result.disagreements
    assert (result.agree, pair.first, pair.second) == (False, 0, 1)
    assert pair.difference == pytest.approx(0.1, abs=pair.allowed)
    assert [each.agrees for each in result.results] == [False, False]
    assert "pde and tree" in result.warnings[0].message


def test_a_refusal_is_one_entry_and_a_warning():
    result = compared(SEASONED, bond__calls__0__notice_days=30, models=["afv"], methods=["pde", "tree"], greeks=[])
    assert [(each.price is None, each.agrees) for each in result.results] == [(False, None), (True, None)]
    assert result.results[1].errors[0].field == result.warnings[0].field == "bond.calls[0].notice_days"


def test_a_warning_names_the_entry_as_it_was_written_and_a_shared_one_comes_once():
    result = compared(methods=["pde", {"name": "tree", "seed": 1}], market__past_closes=[100])
    assert [warning.field for warning in result.warnings] == ["market.past_closes"]
    assert [[warning.field for warning in each.warnings] for each in result.results] == [[], ["methods[1].seed"]]


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"models": ["afv", "afw"]}, "models[1].name"),
        ({"models": ["afv"], "model": {"name": "takahashi"}}, "model"),
        ({"models": ["afv"] * 9}, "models"),
        ({"methods": []}, "methods"),
        ({"methods": ["tree", "implied_tree"], "bond__calls__0__notice_days": 30}, "bond.calls[0].notice_days"),
        ({"models": ["afv"], "market__valuation_date": "2031-01-01"}, "market.valuation_date"),
    ],
)
def test_a_comparison_that_cannot_be_made_is_refused(changes, field):
    assert refusal(lambda: compared(**changes))[0] == field
