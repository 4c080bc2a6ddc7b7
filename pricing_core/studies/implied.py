"""The flat volatility or spread at which a bond has a given price.

Neither need move the price one way, so a rough scan of the whole range comes first. Where its crossings are clear,
a few Newton steps finish. Otherwise the range is surveyed again on a finer mesh.
"""

from itertools import pairwise
from typing import Annotated, Literal, NoReturn

from pydantic import BaseModel, Field, ValidationError

from pricing_core.assembly.bumps import Bump, tiny_shifts, wide_shifts
from pricing_core.assembly.context import context_for, growth_until, problem_of
from pricing_core.base.schema import InputWarning, as_messages, field_errors, refuse
from pricing_core.base.units import MAX_HAZARD, Number
from pricing_core.engines.choice import engine_for
from pricing_core.market.data import Market
from pricing_core.measures.analytics import bond_figures
from pricing_core.pricing import price_request
from pricing_core.request import Greek, PriceRequest
from pricing_core.result import Greeks, PriceResult
from pricing_core.solvers.method import DEFAULT_TOLERANCE
from pricing_core.studies.roots import Trial, between, crossing_guess, newton, places_of_roots, survey

Unknown = Literal["volatility", "spread"]

_SCANNED: dict[Unknown, tuple[float, ...]] = {
    "volatility": (0.01, 0.1, 0.2, 0.35, 0.55, 0.9, 1.6, 5.0),
    "spread": (0.0, 0.01, 0.03, 0.07, 0.15, 0.4, 1.2, 5.0),
}
_LOWEST: dict[Unknown, float] = {"volatility": 0.001, "spread": 0.0}
# A bond can trade a little above its riskless value. Its spread continues the model's price to a hazard this low.
_LOWEST_HAZARD = -0.02
# The points within which an engine's coarse solve could be on either side of the target.
_ROUGH_ERROR, _SURVEY_ERROR = 0.5, 0.1
_NEGATIVE_SPREAD = (
    "It is above the bond's riskless value, so the spread is negative. That measures how rich the bond is; it is no "
    "default risk, and a market cannot be given it. Check the yield curve and the other inputs."
)


class ImpliedRequest(PriceRequest):
    """A price request, with a market price in place of its volatility or its spread."""

    clean_price: Annotated[Number, Field(gt=0, le=1e7)] = Field(
        description="The price to match, in points (per 100 of face)."
    )
    solve_for: Unknown = Field(description="The flat figure to find. The market's own is replaced by it.")

    def _check(self) -> None:
        super()._check()
        if self.solve_for == "volatility" and not self.depends_on_stock:
            refuse(("solve_for",), "A straight bond's price does not depend on the volatility.")
        if self.solve_for == "spread" and self.market.credit.recovery > 0.999:
            refuse(("market", "credit", "recovery"), "It must be at most 0.999: the hazard is spread / (1 - recovery).")


class ImpliedResult(PriceResult):
    """The figure found, and the price result there."""

    solve_for: Unknown = Field(description="What `value` is.")
    value: float = Field(description="A decimal per year. Where several fit, the lowest, with a warning.")


def implied(request: ImpliedRequest) -> ImpliedResult:
    """Matches the price to half the tolerance. If nothing does, the `ValidationError` gives the prices in reach."""
    search = _Search(request)
    notes = _about_replaced(request)
    found = search.from_rough_scan(notes) or search.from_survey(notes)
    result = search.results[found.at]
    greeks = Greeks(**{name: getattr(result.greeks, name) for name in request.greeks})
    changes = {"greeks": greeks, "warnings": (*result.warnings, *as_messages(notes))}
    return ImpliedResult(**result.__dict__ | changes, solve_for=request.solve_for, value=found.at)


class _Search:
    def __init__(self, request: ImpliedRequest) -> None:
        self._request, self._unknown = request, request.solve_for
        self._greek: Greek = "vega" if self._unknown == "volatility" else "credit"
        self._tolerance = (request.method.tolerance or DEFAULT_TOLERANCE) / 2
        highest = 5.0 if self._unknown == "volatility" else 0.999 * MAX_HAZARD * (1 - request.market.credit.recovery)
        self._points = sorted({min(point, highest) for point in _SCANNED[self._unknown]})
        self._refusal: ValidationError | None = None
        self.results: dict[float, PriceResult] = {}

    def from_rough_scan(self, notes: list[InputWarning]) -> Trial | None:
        trials = [trial for trial in map(self._rough, self._points) if trial]
        crossings = [(left, right) for left, right in pairwise(trials) if left.miss * right.miss < 0]
        if not crossings or any(_may_touch_zero(*pair) for pair in pairwise(trials) if pair not in crossings):
            return None
        # A trial may be close to the target only where the price plainly passes through it.
        close = [place for place, trial in enumerate(trials) if abs(trial.miss) < _ROUGH_ERROR]
        for place in close:
            if not 0 < place < len(trials) - 1 or place + 1 in close:
                return None
            before, trial, after = trials[place - 1 : place + 2]
            if before.miss * after.miss > 0 or trial.slope * after.miss <= 0:
                return None
        first = trials.index(crossings[0][0])
        low, high = trials[first - (first in close)].at, trials[first + 1 + (first + 1 in close)].at
        found = newton(self._accurate, *crossings[0], low, high, self._tolerance)
        if found is None or found.slope * crossings[0][1].miss <= 0:
            return None
        notes += self._about_others(crossings)
        return found

    def _about_others(self, places: list[tuple[Trial, Trial]]) -> list[InputWarning]:
        if len(places) == 1:
            return []
        other = f"there is another near {crossing_guess(*places[-1]):.2g}"
        return [("clean_price", f"More than one {self._unknown} gives it. This is the lowest; {other}.")]

    def from_survey(self, notes: list[InputWarning]) -> Trial:
        middles = ((low + high) / 2 for low, high in pairwise(self._points))
        points = sorted({*self._points, *middles, _LOWEST[self._unknown]})
        trials = survey(self._accurate_enough, points, self._tolerance)
        if not trials:
            self._give_up()
        if not places_of_roots(trials, self._tolerance):
            trials = [*self._below_zero(trials[0]), *trials]
        if not (places := places_of_roots(trials, self._tolerance)):
            prices = [trial.miss + self._request.clean_price for trial in trials]
            reach = f"They give clean prices from about {min(prices):.2f} to {max(prices):.2f}."
            if self._refusal:
                reach += f" Beyond them, {field_errors(self._refusal)[0].field} cannot be met."
            searched = f"{self._unknown} from {trials[0].at:.3g} to {trials[-1].at:.3g}"
            refuse(("clean_price",), f"No {searched} gives this price. {reach}")
        left, right = places[0]
        found = left if left == right else between(self._accurate, left, right, self._tolerance)
        if found.at not in self.results:  # the search ended on one of the survey's own trials
            found = self._accurate(found.at) or self._give_up()
        notes += self._about_others(places)
        if abs(found.miss) > 2 * self._tolerance:
            notes.append(("clean_price", f"The nearest price found is {abs(found.miss):.2g} points from it."))
        if found.at < 0:
            notes.append(("clean_price", _NEGATIVE_SPREAD))
        return found

    def _below_zero(self, lowest: Trial) -> list[Trial]:
        """A trial at a negative spread, if the target is above the riskless price. A link would magnify it."""
        credit = self._request.market.credit
        if self._unknown != "spread" or credit.link or lowest.at or lowest.miss > 0 or lowest.slope >= 0:
            return []
        trial = self._accurate_enough(_LOWEST_HAZARD * (1 - credit.recovery))
        return [trial] if trial else []

    def _give_up(self) -> NoReturn:
        """With the reason that the pricer gave for a trial that it refused."""
        assert self._refusal
        raise self._refusal

    def _market_at(self, value: float) -> Market:
        market = self._request.market
        # Every trial is within its field's range, so the rest of the market need not be validated again.
        if self._unknown == "volatility":
            return BaseModel.model_copy(market, update={"volatility": value})
        credit = BaseModel.model_copy(market.credit, update={"spread": value, "hazard_rate": None, "curve": None})
        return BaseModel.model_copy(market, update={"credit": credit})

    def _rough(self, value: float, is_fine: bool = False) -> Trial | None:
        (shifts,) = tiny_shifts([Bump("vega" if self._unknown == "volatility" else "credit")])
        try:
            context = context_for(
                BaseModel.model_copy(self._request, update={"market": self._market_at(value), "greeks": (self._greek,)})
            )
            problem, _ = problem_of(context, shifts)
            engine = engine_for(context, problem, self._request.method)
            if engine.is_noisy:
                shifts = wide_shifts(list(shifts), context.state, context.grid)[0]
                problem, _ = problem_of(context, shifts)
            dirty, bumped, *_ = engine.coarse_solve(problem, is_fine)
        except ValidationError as refusal:
            self._refusal = self._refusal or refusal  # at some spreads the option quotes cannot be met
            return None
        self._tolerance = engine.tolerance / (2 if self._request.method.tolerance or engine.tolerance < 0.01 else 10)
        clean = (
            dirty * growth_until(problem, context.timeline.settlement_time)[0] - bond_figures(context.timeline).accrued
        )
        slope = (bumped - dirty) / sum(shifts.values()) / (1.0 if self._unknown == "volatility" else context.state.loss)
        return Trial(value, clean - self._request.clean_price, slope)

    def _accurate_enough(self, value: float) -> Trial | None:
        """To tell which side of the target it is on."""
        if self._request.method.size_is_fixed:
            return self._accurate(value)  # the price to match is that mesh's, however far off
        trial = self._rough(value, is_fine=True)
        return self._accurate(value) if trial and abs(trial.miss) < _SURVEY_ERROR else trial

    def _accurate(self, value: float) -> Trial | None:
        fields = {name: getattr(self._request, name) for name in PriceRequest.model_fields}
        fields |= {"market": self._market_at(value), "greeks": (*self._request.greeks, self._greek)}
        try:
            result = self.results[value] = price_request(PriceRequest.model_validate(fields))
        except ValidationError as refusal:
            self._refusal = self._refusal or refusal
            return None
        slope = getattr(result.greeks, self._greek) / (0.01 if self._unknown == "volatility" else 1e-4)
        return Trial(value, result.price.clean - self._request.clean_price, slope)


def _may_touch_zero(left: Trial, right: Trial) -> bool:
    """Whether the price turns between two trials on one side of the target, and might reach it there."""
    turns_towards = left.slope * left.miss < 0 < right.slope * right.miss
    width = right.at - left.at
    return turns_towards and all(abs(each.miss) < abs(each.slope) * width + _ROUGH_ERROR for each in (left, right))


def _about_replaced(request: ImpliedRequest) -> list[InputWarning]:
    market = request.market
    if request.solve_for == "volatility" and not isinstance(market.volatility, float):
        return [("market.volatility", "It has no effect: the volatility that is solved for is flat.")]
    if request.solve_for == "spread" and market.credit.curve is not None:
        return [("market.credit.curve", "It has no effect: the spread that is solved for is flat.")]
    return []
