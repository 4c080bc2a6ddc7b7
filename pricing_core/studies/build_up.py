"""A price built up from the straight bond, a clause at a time; and each clause valued with and without."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

from pydantic import Field, ValidationError

from pricing_core.base.schema import Output, Path, dotted
from pricing_core.contract.embedded_options import Call
from pricing_core.contract.terms import Bond
from pricing_core.request import PriceRequest
from pricing_core.solvers.method import Method
from pricing_core.studies.variants import Priced, changed, clean_price


class BuildUpStep(Output):
    """One step of the build-up, in clean prices. The first is the straight bond, and the last is the whole bond."""

    name: str = Field(description="What this step adds.")
    field: str = Field(description="Its path, such as `bond.calls`.")
    clean: float = Field(description="Points: the price with this clause and all those before it.")
    change: float = Field(
        description="Points, from the step before. These add up to the price, but depend on the order."
    )
    without: float | None = Field(description="Points: the whole bond's price with only this clause removed.")
    value: float | None = Field(description="Points: the price less `without`, which depends on no order.")
    error: float = Field(description="Points: the larger of the errors of `clean` and `without`.")


class _Clause(NamedTuple):
    name: str
    field: str
    remove: Callable[[Bond], Bond]


def build_up(request: PriceRequest, whole: Priced) -> list[BuildUpStep]:
    prices, clauses = {request.bond: whole}, list(_clauses(request.bond))

    def priced(bond: Bond) -> Priced:
        if bond not in prices:
            prices[bond] = _price_of(bond, request)
        return prices[bond]

    bonds = [request.bond]
    for clause in reversed(clauses):
        bonds.insert(0, clause.remove(bonds[0]))
    clean, error = priced(bonds[0])
    steps = [
        BuildUpStep(
            name="Straight bond", field="bond", clean=clean, change=clean, without=None, value=None, error=error
        )
    ]
    for clause, bond in zip(clauses, bonds[1:], strict=True):
        so_far, without = priced(bond), priced(clause.remove(request.bond))
        steps.append(
            BuildUpStep(
                name=clause.name,
                field=clause.field,
                clean=so_far.clean,
                change=so_far.clean - steps[-1].clean,
                without=without.clean,
                value=whole.clean - without.clean,
                error=max(so_far.error, without.error),
            )
        )
    return steps


def _price_of(bond: Bond, request: PriceRequest) -> Priced:
    market = request.market if bond.conversion else request.market.model_copy(update={"share_hazard_rate": 0.0})
    variant = request.model_copy(update={"bond": bond, "market": market})
    try:
        return clean_price(variant)
    except ValidationError:  # a method that can price a called bond, say, need not take the same bond uncalled
        return clean_price(variant.model_copy(update={"method": Method()}))


def _clauses(bond: Bond) -> Iterator[_Clause]:
    """Those that it has, in the order in which they are added."""
    if conversion := bond.conversion:
        yield _Clause("Conversion", "bond.conversion", _without_conversion)
        trigger, settlement = conversion.trigger, conversion.settlement
        for is_there, name, path, absent in (
            (conversion.steps, "Ratio steps", ("steps",), ()),
            (conversion.pledged, "Pledge of the shares", ("pledged",), False),
            (conversion.keeps_final_coupon, "Final coupon kept on conversion", ("keeps_final_coupon",), False),
            (conversion.make_whole, "Make-whole on conversion", ("make_whole",), None),
            (conversion.dividend_protection, "Dividend protection", ("dividend_protection",), None),
            (settlement and settlement.is_averaged, "Settlement on an average", ("settlement",), None),
            (trigger, "Contingent conversion", ("trigger",), None),
            (trigger and trigger.parity_floor, "Trading-price condition", ("trigger", "parity_floor"), None),
            (conversion.resets, "Resets", ("resets",), ()),
        ):
            if is_there:
                yield _one_field(name, ("conversion", *path), absent)
    if bond.puts:
        yield _one_field("Puts", ("puts",), ())
    if bond.calls:
        yield _one_field("Calls", ("calls",), ())
    if paying := [index for index, call in enumerate(bond.calls) if call.make_whole]:
        field = f"bond.calls[{paying[0]}].make_whole"
        yield _Clause("Make-whole on a call", field, partial(_with_calls, make_whole=None))
    if waived := [index for index, call in enumerate(bond.calls) if call.can_be_waived]:
        field = f"bond.calls[{waived[0]}].probability"
        yield _Clause("Waivers of a call", field, partial(_with_calls, probability=1.0, cooling_days=0))
    if bond.called:
        yield _one_field("Notice of a call", ("called",), None)


def _one_field(name: str, path: Path, absent: object) -> _Clause:
    return _Clause(name, dotted(("bond", *path)), partial(changed, path=path, new=absent))


def _with_calls(bond: Bond, **changes: object) -> Bond:
    return bond.model_copy(update={"calls": [call.model_copy(update=changes) for call in bond.calls]})


def _without_conversion(bond: Bond) -> Bond:
    """A trigger or a table of shares means nothing without it, so a right with a trigger goes too."""

    def in_cash(call: Call) -> Call:
        return call.model_copy(update={"make_whole": None}) if call.make_whole and call.make_whole.shares else call

    return bond.model_copy(
        update={
            "conversion": None,
            "calls": [in_cash(call) for call in bond.calls if not call.trigger],
            "puts": [put for put in bond.puts if not put.trigger],
            "called": bond.called and bond.called.model_copy(update={"extra_shares": None}),
            "change_of_control": None,
        }
    )
