"""The volatility, spread, borrow rate, coupon or conversion price at which a bond has a given price.

Some do not move the price one way only, so a rough scan of the whole range comes first. Where its crossings are clear,
a few Newton steps finish. Otherwise the range is surveyed again on a finer mesh.
"""

from itertools import pairwise
from typing import NamedTuple, NoReturn

from pydantic import BaseModel, Field, ValidationError

from pricing_core.assembly.bumps import Bump, tiny_shifts, wide_shifts
from pricing_core.assembly.context import PricingContext, context_for, growth_until, problem_of
from pricing_core.base.public import public
from pricing_core.base.schema import InputWarning, field_errors, refuse, refuse_all
from pricing_core.base.units import Amount
from pricing_core.engines.choice import engine_for
from pricing_core.engines.guard import Impossible
from pricing_core.engines.outcomes import outcomes_of
from pricing_core.measures.analytics import bond_figures
from pricing_core.pricing import price_request
from pricing_core.request import PriceRequest
from pricing_core.result import PriceResult
from pricing_core.rules.outcomes import CALLED, CONVERTED, LIFE, PUT
from pricing_core.solvers.method import DEFAULT_TOLERANCE
from pricing_core.studies.market_quote import MOST_POINTS, MarketPrice
from pricing_core.studies.roots import Trial, between, crossing_guess, newton, places_of_roots, survey
from pricing_core.studies.unknowns import (
    SOLVED_FIELDS,
    UnknownName,
    about_replaced,
    in_words,
    problems_with,
    unknown_of,
)
from pricing_core.studies.variants import as_price_request, fields_for_study
from pricing_core.valuation import value as valuation_of

# A bond can trade a little above its riskless value. Its spread continues the model's price to a hazard this low.
_LOWEST_HAZARD = -0.02
# The points within which an engine's coarse solve could be on either side of the target.
_ROUGH_ERROR, _SURVEY_ERROR = 0.5, 0.1
_PER_UNIT = {"vega": 100.0, "credit": 1e4, "dividend": 1e4}  # turns a Greek into a slope
_DIFFERENCE = 0.005  # added to a coupon for its slope; or this share of a conversion price
_ENDINGS = {CALLED: "called", PUT: "put", CONVERTED: "converted"}
_NEGATIVE_BORROW = (
    "It takes a negative borrow rate, which means that the bond is rich at the other inputs. Check the volatility "
    "and the dividends."
)
_NEGATIVE_SPREAD = (
    "It is above the bond's riskless value, so the spread is negative. That measures how rich the "
    "bond is; it is not a default risk, and a request's market cannot have a negative spread. Check "
    "the yield curve and the other inputs."
)
PRICE_FIELDS = ("clean_price", "dirty_price", "cash_value")


class ImpliedRequest(PriceRequest):
    """A price request, with a market price in place of one of its inputs. Give the price in one of three ways."""

    clean_price: MarketPrice | None = Field(
        default=None, description="The price to match, in points (per 100 of face), without accrued interest."
    )
    dirty_price: MarketPrice | None = Field(
        default=None,
        description="In place of `clean_price`: points with accrued interest, as China's bonds are quoted.",
    )
    cash_value: Amount | None = Field(
        default=None,
        description="In place of `clean_price`: one bond's price in its currency, with accrued interest, as a "
        "preferred is quoted per share.",
    )
    solve_for: UnknownName = Field(
        description="The input to find. It replaces the value that the request gives for that input."
    )

    def _check(self) -> None:
        super()._check()
        if not (given := [name for name in PRICE_FIELDS if getattr(self, name)]):
            refuse(("clean_price",), "This field is required, unless dirty_price or cash_value is given.")
        refuse_all(((name,), f"Give only one price to match: this or {given[0]}.") for name in given[1:])
        refuse_all(problems_with(self, self.solve_for))


class ImpliedResult(PriceResult):
    """The input that was found, and the price result at that value."""

    solve_for: UnknownName = Field(description="What `value` is.")
    value: float = Field(
        description="A decimal per year, or a conversion price in the stock's currency. Where several fit, the lowest."
    )


@public
def implied(request: ImpliedRequest) -> ImpliedResult:
    """Matches the price to half the tolerance. If nothing does, the `ValidationError` says why."""
    search = _Search(request)
    notes = list(about_replaced(request, request.solve_for))
    found = search.from_rough_scan(notes) or search.from_survey(notes)
    if found.at < 0:
        notes.append((search.target.field, _NEGATIVE_SPREAD if request.solve_for == "spread" else _NEGATIVE_BORROW))
    result, solved = search.results[found.at], SOLVED_FIELDS.get(request.solve_for)
    # Nobody typed the value that was found, so its unit is in no doubt.
    result = result.model_copy(update={"warnings": [each for each in result.warnings if each.field != solved]})
    return ImpliedResult(**fields_for_study(result, request, notes), solve_for=request.solve_for, value=found.at)


class _Target(NamedTuple):
    """The price to match. Accrued interest moves with a coupon that is solved for, so a dirty price stays dirty."""

    field: str
    points: float
    point_value: float = 1.0  # in the field's unit

    def clean(self, accrued: float) -> float:
        return self.points if self.field == "clean_price" else self.points - accrued


def _target_of(request: ImpliedRequest) -> _Target:
    if request.cash_value:
        point_value = context_for(request).timeline.payments.face_outstanding / 100
        if request.cash_value > MOST_POINTS * point_value:
            refuse(("cash_value",), f"It is over {MOST_POINTS:g} points. It is the price of one bond of face_value.")
        return _Target("cash_value", request.cash_value / point_value, point_value)
    if request.dirty_price:
        return _Target("dirty_price", request.dirty_price)
    assert request.clean_price
    return _Target("clean_price", request.clean_price)


class _Search:
    def __init__(self, request: ImpliedRequest) -> None:
        self._request, self._unknown = request, unknown_of(request, request.solve_for)
        self._name, self.target = in_words(request.solve_for), _target_of(request)
        self._tolerance = (request.method.tolerance or DEFAULT_TOLERANCE) / 2
        self._points = self._unknown.scanned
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
        return [(self.target.field, f"More than one {self._name} gives it. This is the lowest; {other}.")]

    def from_survey(self, notes: list[InputWarning]) -> Trial:
        middles = ((low + high) / 2 for low, high in pairwise(self._points))
        points = sorted({*self._points, *middles, self._unknown.lowest})
        trials = survey(self._accurate_enough, points, self._tolerance)
        if not trials:
            self._give_up()
        if not places_of_roots(trials, self._tolerance):
            trials = [*self._below_zero(trials[0]), *trials]
        if not (places := places_of_roots(trials, self._tolerance)):
            refuse((self.target.field,), self._why_not(trials))
        left, right = places[0]
        found = left if left == right else between(self._accurate, left, right, self._tolerance)
        if found.at not in self.results:  # the search ended on one of the survey's own trials
            found = self._accurate(found.at) or self._give_up()
        notes += self._about_others(places)
        if abs(found.miss) > 2 * self._tolerance:
            notes.append((self.target.field, f"The nearest price found is {abs(found.miss):.2g} points from it."))
        return found

    def _below_zero(self, lowest: Trial) -> list[Trial]:
        """A trial at a negative spread, if the target is above the riskless price. A link would magnify it."""
        credit = self._request.market.credit
        if self._request.solve_for != "spread" or credit.link or lowest.at or lowest.miss > 0 or lowest.slope >= 0:
            return []
        trial = self._accurate_enough(_LOWEST_HAZARD * (1 - credit.recovery))
        return [trial] if trial else []

    def _why_not(self, trials: list[Trial]) -> str:
        request, name, target = self._request, self._name, self.target
        least, most = (pick(trial.miss for trial in trials) for pick in (min, max))
        low, high = ((target.points + miss) * target.point_value for miss in (least, most))
        nearest = self._request_at(min(trials, key=lambda trial: abs(trial.miss)).at)
        context = context_for(nearest)
        none = f"No {name} from {trials[0].at:.3g} to {trials[-1].at:.3g} gives this price."
        ending = _ending_today(context, nearest)
        if most - least < 0.01:
            reason = f"The bond is {ending} today, so it" if ending else "The bond"
            return f"No {name} gives this price. {reason} is worth {high:.2f} whatever the {name}."
        if most < 0:
            reason = "Even at the highest price the bond is called today." if ending == "called" else ""
        else:
            reason = _floor_above(request, target, context, price_request(nearest))
        reach = f"They give {target.field.replace('_', ' ')}s from about {low:.2f} to {high:.2f}."
        beyond = f"Beyond them, {field_errors(self._refusal)[0].field} cannot be met." if self._refusal else ""
        return " ".join(filter(None, (none, reach, reason, beyond)))

    def _give_up(self) -> NoReturn:
        """With the reason that the pricer gave for a trial that it refused."""
        assert self._refusal
        raise self._refusal

    def _request_at(self, value: float) -> PriceRequest:
        greeks = (*self._request.greeks, *filter(None, [self._unknown.greek]))
        return as_price_request(self._request, **self._unknown.changes(value), greeks=greeks)

    def _rough(self, value: float, is_fine: bool = False) -> Trial | None:
        try:
            miss, slope = self._coarse(value, is_fine)
            if self._unknown.greek is None:
                step = _DIFFERENCE * (value if self._request.solve_for == "conversion_price" else 1.0)
                slope = (self._coarse(value + step, is_fine)[0] - miss) / step
        except ValidationError as refusal:
            self._refusal = self._refusal or refusal  # at some spreads the option quotes cannot be met
            return None
        return Trial(value, miss, slope)

    def _coarse(self, value: float, is_fine: bool) -> tuple[float, float]:
        """The price less the target, and the slope that the unknown's Greek gives, if it has one."""
        greek = self._unknown.greek
        (shifts,) = tiny_shifts([Bump(greek)] if greek else [])
        changes = self._unknown.changes(value) | {"greeks": (greek,) if greek else ()}
        context = context_for(BaseModel.model_copy(self._request, update=changes))
        problem, _ = problem_of(context, shifts)
        engine = engine_for(context, problem, self._request.method)
        if engine.is_noisy:
            shifts = wide_shifts(list(shifts), context.state, context.grid)[0]
            problem, _ = problem_of(context, shifts)
        try:
            dirty, bumped, *_ = engine.coarse_solve(problem, is_fine)
        except Impossible:  # a full solve may yet give a price
            _, (solution,), _, (slopes,), *_ = valuation_of(context, self._request.method, context.greeks)
            dirty = solution.values[0]
            bumped = dirty + sum(size * slopes[bump] for bump, size in shifts.items())
        self._tolerance = engine.tolerance / (2 if self._request.method.tolerance or engine.tolerance < 0.01 else 10)
        growth = growth_until(problem, context.timeline.settlement_time)[0]
        accrued = bond_figures(context.timeline).accrued
        slope = (bumped - dirty) / sum(shifts.values()) if greek else 0.0
        miss = dirty * growth - accrued - self.target.clean(accrued)
        return miss, slope / (context.state.loss if greek == "credit" else 1.0)

    def _accurate_enough(self, value: float) -> Trial | None:
        """To tell which side of the target it is on."""
        if self._request.method.size_is_fixed:
            return self._accurate(value)  # the price to match is that mesh's, however far off
        trial = self._rough(value, is_fine=True)
        return self._accurate(value) if trial and abs(trial.miss) < _SURVEY_ERROR else trial

    def _accurate(self, value: float) -> Trial | None:
        try:
            result = self.results[value] = price_request(self._request_at(value))
        except ValidationError as refusal:
            self._refusal = self._refusal or refusal
            return None
        if greek := self._unknown.greek:
            slope = getattr(result.greeks, greek) * _PER_UNIT[greek]
        else:
            slope = rough.slope if (rough := self._rough(value)) else 0.0
        return Trial(value, result.price.clean - self.target.clean(result.price.accrued), slope)


def _may_touch_zero(left: Trial, right: Trial) -> bool:
    """Whether the price turns between two trials on one side of the target, and might reach it there."""
    turns_towards = left.slope * left.miss < 0 < right.slope * right.miss
    width = right.at - left.at
    return turns_towards and all(abs(each.miss) < abs(each.slope) * width + _ROUGH_ERROR for each in (left, right))


def _ending_today(context: PricingContext, request: PriceRequest) -> str | None:
    outcomes = outcomes_of(context, engine_for(context, problem_of(context, {})[0], request.method))
    return None if outcomes is None or outcomes[LIFE] > 1e-6 else _ENDINGS.get(int(outcomes.argmax()))


def _floor_above(request: ImpliedRequest, price: _Target, context: PricingContext, nearest: PriceResult) -> str:
    """What keeps the price above the target, if something plainly does."""
    target, parity = price.clean(nearest.price.accrued), nearest.analytics.parity
    is_open = context.timeline.on["convertible"][0]
    if request.solve_for != "conversion_price" and parity and is_open and target < parity <= nearest.price.clean + 0.01:
        return "The price is below parity, which is what the shares are worth today."
    if request.solve_for == "coupon":
        return "The bond is worth more than that with no coupon at all."
    if request.solve_for != "spread" and target < nearest.analytics.bond_floor <= nearest.price.clean + 0.01:
        return "The price is below the bond floor, so the spread would have to be wider."
    return ""
