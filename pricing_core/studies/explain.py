"""Why a price is what it is."""

from pydantic import Field

from pricing_core.base.listing import Listing
from pricing_core.base.public import public
from pricing_core.base.schema import Output, note
from pricing_core.contract.terms import Bond
from pricing_core.engines.outcomes import outcomes_of
from pricing_core.measures.calendar import CalendarEntry, CashFlow, calendar_of, cash_flows_of
from pricing_core.numerics.lanes import Array
from pricing_core.pricing import result_of, set_up
from pricing_core.request import PriceRequest
from pricing_core.result import PriceResult
from pricing_core.rules.outcomes import CALLED, CONVERTED, DEFAULTED, LIFE, PUT
from pricing_core.studies.build_up import BuildUpStep, build_up
from pricing_core.studies.defaults import DefaultReliedOn, defaults_relied_on
from pricing_core.studies.variants import Priced, as_price_request, fields_for_study, with_tolerance
from pricing_core.valuation import Valuation, value

_DEFAULTS_TOLERANCE = 0.02  # a fifth of the least change that is named
_NO_OUTCOMES = note("model", "Under it neither the PDE nor simulation can tell how the bond ends, so outcomes is null.")


class ExplainRequest(PriceRequest):
    """A price request."""


class Outcomes(Output):
    """The risk-neutral chance of each way in which the bond can end. They add up to 1."""

    called: float = Field(description="A decimal: the issuer calls, whether the holder then takes cash or shares.")
    put: float = Field(description="A decimal: the holder puts, on a put date or in a put's window.")
    converted: float = Field(
        description="A decimal: the holder converts, early or at maturity; or a mandatory delivers its shares."
    )
    redeemed: float = Field(
        description="A decimal: maturity pays cash; or a perpetual is still outstanding at the solver's horizon."
    )
    defaulted: float = Field(description="A decimal: the issuer, or an exchangeable's other company, defaults first.")


class ErrorPart(Output):
    """The parts add up to `price.error`."""

    name: str = Field(description="`discretisation`, `sampling`, or the approximation that an allowance is for.")
    points: float = Field(description="Points.")


class ExplainResult(PriceResult):
    """The price result, and what lies behind it."""

    cash_flows: Listing[CashFlow] = Field(description="The payments after settlement, by date.")
    calendar: Listing[CalendarEntry] = Field(description="The rights that have not expired, by their first date.")
    outcomes: Outcomes | None = Field(description="How the bond ends. Null, with a note, under `firm_value`.")
    expected_life: float | None = Field(
        description="The mean number of years until the bond ends. A future call ends it on the day of notice."
    )
    build_up: Listing[BuildUpStep] = Field(description="From the straight bond to the price, clause by clause.")
    error_parts: tuple[ErrorPart, ...] = Field(description="What `price.error` is made of, the largest first.")
    defaults: Listing[DefaultReliedOn] = Field(
        description="Inputs at their defaults whose common alternative moves the price by over 0.1 points, the "
        "largest first."
    )


@public
def explain(request: ExplainRequest) -> ExplainResult:
    """Prices a bond, and says what it pays, how it ends, and what each clause and each default is worth."""
    context, notes = set_up(request)
    valuation = value(context, request.method, request.greeks)
    result, ends = result_of(request, context, valuation, notes), outcomes_of(context, valuation.engine)
    plain, tolerance = as_price_request(request), valuation.engine.tolerance
    loosened = with_tolerance(plain, max(tolerance, _DEFAULTS_TOLERANCE))
    defaults, notes = defaults_relied_on(loosened, context, result.price.clean)
    return ExplainResult(
        **fields_for_study(result, request, notes + [_NO_OUTCOMES] * (ends is None)),
        cash_flows=Listing(cash_flows_of(context.timeline)),
        calendar=Listing(calendar_of(context.timeline, request.bond.called)),
        outcomes=None if ends is None else _outcomes(ends, request.bond),
        expected_life=None if ends is None else max(ends[LIFE], 0.0),
        build_up=Listing(build_up(with_tolerance(plain, tolerance), Priced(result.price.clean, result.price.error))),
        error_parts=_error_parts(valuation),
        defaults=Listing(defaults),
    )


def _outcomes(ends: Array, bond: Bond) -> Outcomes:
    chances = ends[:LIFE].clip(0, 1).round(6)  # interpolation can leave one a hair outside
    chances /= max(chances.sum(), 1.0)
    if bond.called:  # the solvers see a bond that matures on the redemption date
        return Outcomes(called=1 - chances[DEFAULTED], put=0, converted=0, redeemed=0, defaulted=chances[DEFAULTED])
    held, is_mandatory = max(1 - chances.sum(), 0.0), bool(bond.conversion and bond.conversion.mandatory)
    return Outcomes(
        called=chances[CALLED],
        put=chances[PUT],
        converted=chances[CONVERTED] + held * is_mandatory,
        redeemed=held * (not is_mandatory),
        defaulted=chances[DEFAULTED],
    )


def _error_parts(valuation: Valuation) -> tuple[ErrorPart, ...]:
    budget = valuation.solutions[0].budget
    parts = {"discretisation": budget.discretisation, "sampling": budget.sampling, **budget.allowances}
    shown = sorted((part for part in parts.items() if part[1] > 1e-6 * budget.total), key=lambda part: -part[1])
    return tuple(ErrorPart(name=name, points=valuation.growth * points) for name, points in shown)
