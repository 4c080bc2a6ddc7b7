"""The credit models: one equation, and the choices that the named models make in it."""

from functools import lru_cache
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from pricing_core.base.schema import Input, refuse, refuse_all
from pricing_core.base.units import Flag, Fraction, Number, Volatility, multiple_of
from pricing_core.models.short_rates import ShortRate

ModelName = Literal[
    "afv", "desk", "davis_lischka", "takahashi", "tsiveriotis_fernandes", "dual_recovery", "goldman_sachs", "firm_value"
]
RecoveryOf = Literal["par", "discounted_par", "market_value", "bond_part", "equity_part", "bond_and_equity"]
Split = Literal["cash_only", "premium", "bond_floor", "afv"]

DESK_STOCK_DROP = 0.4  # from Bloomberg's OVCV Model Description (Frank, 2009)
NEED_A_SPLIT: tuple[RecoveryOf, ...] = ("bond_part", "equity_part", "bond_and_equity")


class _Choices(NamedTuple):
    stock_drop: float | None
    recovery_of: RecoveryOf | None
    split: Split | None
    convert_on_default: bool | None


_NAMED: dict[ModelName, _Choices] = {
    "afv": _Choices(1.0, "par", "bond_floor", True),
    "desk": _Choices(DESK_STOCK_DROP, "par", "bond_floor", True),
    "davis_lischka": _Choices(1.0, "par", None, True),
    "takahashi": _Choices(1.0, "market_value", None, True),
    "tsiveriotis_fernandes": _Choices(0.0, "bond_and_equity", "cash_only", False),
    "dual_recovery": _Choices(0.7, "bond_and_equity", "premium", True),
    "goldman_sachs": _Choices(None, None, None, None),
    "firm_value": _Choices(0.4, None, None, True),
}


class Model(Input):
    """What default does to the stock and the bond. `name` picks a set of choices, and the other fields override it."""

    name: ModelName = Field(
        default="afv",
        description="`desk`, in which the stock loses 40% on default, matches the volatilities that desks quote. "
        "`goldman_sachs` has no default event. Under `firm_value`, `spot` is the firm's assets per bond.",
    )
    stock_drop: Fraction | None = Field(
        default=None, description="The share of its price that the stock loses, a decimal."
    )
    recovery_of: RecoveryOf | None = Field(default=None, description="What the recovery rate applies to.")
    split: Split | None = Field(default=None, description="How the value divides into a bond part and an equity part.")
    convert_on_default: Flag | None = Field(
        default=None, description="The holder may take the fallen shares on default, at any time until conversion ends."
    )
    call_delay: Annotated[Number, multiple_of(1, 5, "the call price")] = Field(
        default=1.0, description="The issuer calls only once the bond is worth this multiple of the call price."
    )
    short_rate: ShortRate | None = Field(default=None, description="Left out, interest rates follow their curve.")
    reorganisation_years: Annotated[Number, Field(ge=0, le=10)] | None = Field(
        default=None, description="For `firm_value`: the number of years from default to payment; by default zero."
    )
    volatility_after_default: Volatility | None = Field(
        default=None,
        description="For `firm_value`: the assets' volatility in that time, a decimal; by default the market's.",
    )

    @property
    def is_left_out(self) -> bool:
        """Whether the request has left what default does to the stock unsaid."""
        return "name" not in self.model_fields_set and self.stock_drop is None

    def _check(self) -> None:
        is_firm = self.name == "firm_value"
        unread = ("recovery_of", "split") if is_firm else ("reorganisation_years", "volatility_after_default")
        why = "Under firm_value recovery follows from the firm's assets." if is_firm else "Only firm_value reads it."
        refuse_all(((name,), f"{why} Leave it out.") for name in unread if getattr(self, name) is not None)
        if self.name == "goldman_sachs":
            refuse_all(
                (
                    (name,),
                    "goldman_sachs has no default event for this to describe. Leave it out, or pick another model.",
                )
                for name in _Choices._fields
                if getattr(self, name) is not None
            )
        if self.recovery_of in NEED_A_SPLIT and not (self.split or _NAMED[self.name].split):
            refuse(("split",), f"Recovery of {self.recovery_of} needs a split, and {self.name} has none of its own.")


@lru_cache(maxsize=128)
def filled_in(model: Model, is_exchangeable: bool = False, is_pledged: bool | None = None) -> Model:
    """The model with its name's choices wherever it made none."""
    named = _NAMED[model.name]._asdict()
    if model.name == "firm_value":
        named["reorganisation_years"] = 0.0
    if is_exchangeable and named["stock_drop"]:
        named["stock_drop"] = 0.0
    if is_pledged is not None and named["convert_on_default"] is not None:
        named["convert_on_default"] = is_pledged
    return model.model_copy(update={name: value for name, value in named.items() if getattr(model, name) is None})
