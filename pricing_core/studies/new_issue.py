"""A full term sheet from a press release: its figures, and for the rest the usual terms of its market."""

import math
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any

from pydantic import Field, SerializerFunctionWrapHandler, ValidationError, field_serializer

from pricing_core.base.public import public
from pricing_core.base.schema import FieldMessage, FieldWarning, InputWarning, Output, as_messages, blamed_on
from pricing_core.contract.cash_flow_terms import Coupon
from pricing_core.contract.clauses import MakeWhole
from pricing_core.contract.conventions import PERIODS_A_YEAR, Frequency, add_months, add_trading_days
from pricing_core.contract.coupons import regular_dates
from pricing_core.contract.terms import Bond
from pricing_core.market.data import Credit, Market
from pricing_core.schedule.payments import PAR
from pricing_core.studies.make_whole_table import make_whole_table, volatility_for_par
from pricing_core.studies.press_release import IssueType, PressRelease

_Terms = dict[str, Any]

_CALL_LEVEL = 1.3
_RATE, _SPREAD, _VOLATILITY = 0.04, 0.03, 0.35  # for a table, where the release gives none
_AVERAGING_DAYS, _AVERAGING_LAG = 40, 2


class TermSheet(Output):
    """A term sheet to read, edit, save or price."""

    bond: Bond = Field(description="Every term that has a value, those at their defaults too.")
    assumptions: tuple[FieldMessage, ...] = Field(
        description="The terms that the release did not give. Check them against the prospectus."
    )
    warnings: tuple[FieldWarning, ...] = Field(description="Figures of the release that are odd.")

    # With no return annotation, the JSON schema stays that of the field.
    @field_serializer("bond", mode="wrap")
    def _without_nulls(self, bond: Bond, handler: SerializerFunctionWrapHandler):  # type: ignore[no-untyped-def]
        return _given(handler(bond))


def _given(part: Any) -> Any:
    if isinstance(part, dict):
        return {name: _given(value) for name, value in part.items() if value not in (None, [], ())}
    return type(part)(map(_given, part)) if isinstance(part, list | tuple) else part


@public
def term_sheet(release: PressRelease) -> TermSheet:
    """Writes out a new issue's terms, with a make-whole table where its market has one, and lists what it assumed."""
    draft = _Draft(release)
    with blamed_on("type"):
        bond = Bond.model_validate(_WRITERS[release.type](draft))
    return TermSheet(bond=bond, assumptions=tuple(draft.assumptions), warnings=as_messages(draft.warnings))


class _Draft:
    """The parts that markets share. Each records what it assumes."""

    def __init__(self, release: PressRelease) -> None:
        self.release = release
        self.assumptions: list[FieldMessage] = []
        self.warnings: list[InputWarning] = []

    def assume(self, field: str, message: str) -> None:
        self.assumptions.append(FieldMessage(field=f"bond.{field}", message=message))

    def outline(self, currency: str, calendar: str, settlement_days: int) -> _Terms:
        release = self.release
        if not release.face_value:
            self.assume("face_value", f"One bond has a face of {release.face:,g}.")
        if not release.currency:
            self.assume("currency", f"The bond and its stock are in {currency}.")
        self.assume("calendar", f"It trades on the {calendar} calendar, and settles T+{settlement_days}.")
        if release.tenor:
            self.assume("maturity_date", f"It is {release.tenor} after issue, to the day.")
        redemption = release.redemption_price or PAR
        if accretes := redemption != PAR and release.type != "a_share":
            self.assume("issue_price", "It is issued at par. Calls, puts and the claim in default accrete from there.")
        return {
            "face_value": release.face,
            "currency": release.currency or currency,
            "issue_date": release.issue_date,
            "maturity_date": release.maturity,
            "calendar": calendar,
            "settlement_days": settlement_days,
            "issue_price": PAR if accretes else None,
            "redemption_price": redemption,
        }

    def coupon(self, frequency: Frequency, day_count: str) -> _Terms | None:
        release = self.release
        if not release.coupon:
            return None
        coupon = Coupon(rate=release.coupon, frequency=frequency)
        bare = Bond(face_value=release.face, issue_date=release.issue_date, maturity_date=release.maturity)
        least_days = 365 / PERIODS_A_YEAR[frequency] / 3
        usual = next(day for day in regular_dates(bare, coupon) if (day - release.issue_date).days > least_days)
        first = release.first_coupon_date or usual
        self.assume("coupon", f"It is {frequency}, accrues on {day_count}, and is first paid on {first}.")
        return {"rate": coupon.rate, "frequency": frequency, "day_count": day_count, "first_date": first}

    def shares(self) -> _Terms:
        """As the release states them. A US ratio has four decimals."""
        release = self.release
        if release.conversion_ratio:
            return {"ratio": release.conversion_ratio}
        if release.type == "us_144a" and not release.conversion_price and release.face > release.strike:
            return {"ratio": round(release.face / release.strike, 4)}
        return {"price": release.conversion_price or float(f"{release.strike:.8g}")}

    def dividend_protection(self) -> _Terms:
        if (threshold := self.release.dividend_threshold) is None:
            self.assume("conversion.dividend_protection", "The ratio rises to make up for every dividend in full.")
        return {"type": "ratio", "threshold": threshold or 0.0}

    def accreted(self, day: date) -> float:
        release = self.release
        elapsed = (day - release.issue_date) / (release.maturity - release.issue_date)
        return round(PAR * math.pow((release.redemption_price or PAR) / PAR, elapsed), 4)

    def soft_calls(self, end: date, notice_days: int, includes_last_day: bool) -> list[_Terms]:
        release, level = self.release, self.release.call_level or _CALL_LEVEL
        if not (start := release.first_call):
            self.assume("calls", "There is no call. A clean-up or tax call is left out.")
            return []
        end, accretes = max(end, start), self.accreted(end) != PAR
        self.assume(
            "calls[0]",
            f"The issuer can redeem until {end}, on {notice_days} days' notice, after 20 of 30 closes at {level:.0%} "
            f"of the {'accreted ' * accretes}conversion price.",
        )
        trigger = {"level": level, "days": 20, "window": 30, "includes_last_day": includes_last_day}
        call = {"start": start, "end": end, "notice_days": notice_days, "dates_are": "redemption"}
        prices = {"price": self.accreted(start), "end_price": self.accreted(end) if accretes else None}
        return [call | prices | {"trigger": trigger | {"accreted": accretes}}]

    def puts(self) -> list[_Terms]:
        if not (day := self.release.first_put):
            self.assume("puts", "There is no put, other than in a takeover.")
            return []
        return [{"date": day, "price": self.accreted(day)}]

    def table(self, uncalled: _Terms, field: str) -> MakeWhole:
        release, bond = self.release, Bond.model_validate(uncalled)
        market = Market(
            valuation_date=release.issue_date,
            spot=release.stock_price,
            volatility=release.volatility or _VOLATILITY,
            yield_curve=_RATE if release.interest_rate is None else release.interest_rate,
            credit=Credit(spread=_SPREAD if release.spread is None else release.spread),
        )
        source = ""
        if not (release.volatility or release.type == "mandatory"):  # whose value hardly depends on it
            try:
                market = market.model_copy(update={"volatility": volatility_for_par(bond, market)})
                source = ", at which the note without its call is worth par"
            except ValidationError:
                message = (
                    f"No volatility makes the note worth par at this spread, so its table takes {_VOLATILITY:.0%}."
                )
                self.warnings.append(("spread", f"{message} Give the issuer's spread, or a volatility."))
        self.assume(
            field,
            f"The table is generated under the desk model, with a rate of {market.yield_curve:.2%}, a spread of "
            f"{market.credit.spread:.2%} and a volatility of {market.volatility:.1%}{source}. "
            "The prospectus has the real one.",
        )
        return make_whole_table(bond, market)


def _us_144a(draft: _Draft) -> _Terms:
    maturity, terms = draft.release.maturity, draft.outline("USD", "NYSE", 1)
    terms |= {"coupon": draft.coupon("semiannual", "30/360"), "conversion": draft.shares()}
    free_from, end = add_months(maturity, -3), add_trading_days(maturity, -2, "NYSE")
    draft.assume(
        "conversion.trigger",
        f"Until {free_from}, conversion is open only in a calendar quarter after one that ends with 20 of 30 closes at "
        "130%, or when the note trades below 98% of parity. It is closed at issue; update already_met each quarter.",
    )
    draft.assume("conversion.settlement", "The face is paid in cash and the rest in shares, on the mean of 40 closes.")
    if terms["coupon"]:
        draft.assume(
            "conversion.keeps_final_coupon", "A holder who converts after the last record date keeps the coupon."
        )
    trigger = {"level": 1.3, "days": 20, "window": 30, "until": free_from, "already_met": False, "parity_floor": 0.98}
    settlement = {"method": "net_share", "averaging_days": _AVERAGING_DAYS, "averaging_lag": _AVERAGING_LAG}
    plain = terms["conversion"] | {"end": end, "keeps_final_coupon": bool(terms["coupon"]), "settlement": settlement}
    clauses = {"trigger": trigger, "dividend_protection": draft.dividend_protection()}
    calls = draft.soft_calls(add_trading_days(maturity, -_AVERAGING_DAYS - _AVERAGING_LAG, "NYSE"), 60, True)
    terms["puts"] = draft.puts()
    draft.assume("change_of_control", "In a takeover the holder can put at par, or convert with the make-whole.")
    table = draft.table(
        terms | {"conversion": plain}, "calls[0].make_whole" if calls else "change_of_control.make_whole"
    )
    return terms | {
        "conversion": plain | clauses,
        "calls": [call | {"make_whole": table} for call in calls],
        # A takeover reads the call's table, so there is only one to edit.
        "change_of_control": {"put_price": PAR, "make_whole": None if calls else table},
    }


def _european(draft: _Draft) -> _Terms:
    release, terms = draft.release, draft.outline("EUR", "TARGET", 2)
    terms["coupon"] = draft.coupon("semiannual", "ACT/ACT")
    start, end = release.issue_date + timedelta(41), release.maturity - timedelta(10)
    draft.assume("conversion", "Conversion is open from the 41st day to 10 days before maturity, and forfeits accrued.")
    conversion = draft.shares() | {"start": start, "end": end, "dividend_protection": draft.dividend_protection()}
    terms |= {"conversion": conversion, "calls": draft.soft_calls(release.maturity, 30, False), "puts": draft.puts()}
    draft.assume("change_of_control", "In a takeover the holder can put at par, or convert at a ratcheted price.")
    premium = round(max(release.strike / release.stock_price - 1, 0.0), 6)
    return terms | {"change_of_control": {"put_price": PAR, "ratchet_premium": premium}}


def _a_share(draft: _Draft) -> _Terms:
    release, terms = draft.release, draft.outline("CNY", "Shanghai", 0)
    (first, *later), level = release.yearly_coupons or (release.coupon,), release.call_level or _CALL_LEVEL
    # Each step starts with its coupon period, and those are counted back from maturity.
    steps = [
        {"start": add_months(release.maturity, 12 * (year - len(later))), "rate": rate}
        for year, rate in enumerate(later)
    ]
    opens, floor = add_months(release.issue_date, 6), float(f"{release.strike / 2:.4g}")
    put_from = release.first_put or max(add_months(release.maturity, -24), opens)
    draft.assume("coupon", "It is annual and accrues on ACT/ACT. The last is part of the redemption price.")
    draft.assume("conversion", "Conversion opens after six months. Each cash dividend is taken off its price.")
    draft.assume(
        "conversion.resets[0]",
        "After 15 of 30 closes under 85%, the issuer can cut the conversion price to the mean of 20 closes. It is "
        f"taken to do so on 3% of occasions, and not below {floor:g}, which stands for its net assets per share.",
    )
    draft.assume(
        "calls[0]",
        f"The issuer can call at par after 15 of 30 closes at {level:.0%}. It is taken to do so on 40% of occasions, "
        "and otherwise to waive the call for 91 days.",
    )
    draft.assume("puts[0]", f"From {put_from} the holder can put at par after 30 closes in a row under 70%.")
    when_low = {"level": 0.85, "days": 15, "window": 30, "counts_from": release.issue_date}
    reset = {"trigger": when_low, "floor": floor, "averaging_days": 20, "probability": 0.03}
    conversion = {"start": opens, "dividend_protection": {"type": "price"}, "resets": [reset]}
    call = {"start": release.first_call or opens, "price": PAR, "probability": 0.4, "cooling_days": 91}
    return terms | {
        "redemption_includes_coupon": True,
        "coupon": {"rate": first, "frequency": "annual", "day_count": "ACT/ACT", "steps": steps},
        "conversion": draft.shares() | conversion,
        "calls": [call | {"trigger": {"level": level, "days": 15, "window": 30, "counts_from": call["start"]}}],
        "puts": [{"start": put_from, "price": PAR, "trigger": {"level": 0.7, "days": 30, "counts_from": put_from}}],
    }


def _mandatory(draft: _Draft) -> _Terms:
    release, terms = draft.release, draft.outline("USD", "NYSE", 1)
    prices = {
        "lower_price": release.stock_price,
        "upper_price": max(float(f"{release.strike:.8g}"), release.stock_price),
    }
    conversion, coupon = draft.shares() | {"mandatory": prices}, draft.coupon("quarterly", "30/360")
    draft.assume("conversion", "The holder can convert early, for the least number of shares.")
    draft.assume("conversion.mandatory", "Maturity pays on the mean of 20 closes that end two trading days before it.")
    clauses = {"mandatory": prices | {"averaging_days": 20, "averaging_lag": 2}}
    clauses["dividend_protection"] = draft.dividend_protection()
    # An indenture makes up for the coupons separately, so the table is that of a mandatory without them.
    table = draft.table(terms | {"conversion": conversion}, "change_of_control.make_whole")
    return terms | {"coupon": coupon, "conversion": conversion | clauses, "change_of_control": {"make_whole": table}}


_WRITERS: dict[IssueType, Callable[[_Draft], _Terms]] = {
    "us_144a": _us_144a,
    "european": _european,
    "a_share": _a_share,
    "mandatory": _mandatory,
}
