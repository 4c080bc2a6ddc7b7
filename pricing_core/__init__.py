"""Convertible bond pricing. The names here are the public interface; the modules under them may change."""

import pricing_core.layouts  # noqa: F401  (registers how results print)
from pricing_core.base.schema import field_errors
from pricing_core.base.version import __version__ as __version__
from pricing_core.calibration.bdt import BdtRequest, BdtResult, calibrate_bdt
from pricing_core.calibration.credit_grades import CreditGradesRequest, CreditGradesResult, calibrate_credit_grades
from pricing_core.calibration.hazard_curve import calibrate_hazard_curve
from pricing_core.calibration.hull_white import HullWhiteRequest, HullWhiteResult, calibrate_hull_white
from pricing_core.calibration.yield_curve import calibrate_yield_curve
from pricing_core.contract.cash_flow_terms import Coupon, CouponStep, Floating, InKind, Repayment
from pricing_core.contract.clauses import (
    ChangeOfControl,
    ConversionTrigger,
    DividendProtection,
    MakeWhole,
    Mandatory,
    RatioStep,
    Reset,
    Settlement,
    Trigger,
    YearlyThreshold,
)
from pricing_core.contract.embedded_options import Call, Called, Conversion, Put
from pricing_core.contract.terms import Bond
from pricing_core.market.curve_inputs import HazardQuotes, YieldQuotes
from pricing_core.market.curves import HazardCurve, YieldCurve
from pricing_core.market.data import Credit, Dividend, Fx, Market
from pricing_core.market.link import Link
from pricing_core.models.choices import Model
from pricing_core.models.short_rates import ShortRate
from pricing_core.pricing import price, price_request
from pricing_core.request import PriceRequest
from pricing_core.result import PriceResult
from pricing_core.solvers.method import Method
from pricing_core.studies.ascot import Ascot
from pricing_core.studies.attribution import AttributionRequest, AttributionResult, attribute
from pricing_core.studies.compare import CompareRequest, CompareResult, compare
from pricing_core.studies.explain import ExplainRequest, ExplainResult, explain
from pricing_core.studies.hedge import HedgeRequest, HedgeResult, simulate_hedge
from pricing_core.studies.implied import ImpliedRequest, ImpliedResult, implied
from pricing_core.studies.local_volatility import VolatilityRequest, VolatilityResult, calibrate_volatility
from pricing_core.studies.market_quote import MarketQuote
from pricing_core.studies.new_issue import TermSheet, term_sheet
from pricing_core.studies.press_release import PressRelease
from pricing_core.studies.quote import QuoteRequest, QuoteResult, quote
from pricing_core.studies.scenarios import ScenarioRequest, ScenarioResult, scenarios

__all__ = [
    "Ascot",
    "AttributionRequest",
    "AttributionResult",
    "BdtRequest",
    "BdtResult",
    "Bond",
    "Call",
    "Called",
    "ChangeOfControl",
    "CompareRequest",
    "CompareResult",
    "Conversion",
    "ConversionTrigger",
    "Coupon",
    "CouponStep",
    "Credit",
    "CreditGradesRequest",
    "CreditGradesResult",
    "Dividend",
    "DividendProtection",
    "ExplainRequest",
    "ExplainResult",
    "Floating",
    "Fx",
    "HazardCurve",
    "HazardQuotes",
    "HedgeRequest",
    "HedgeResult",
    "HullWhiteRequest",
    "HullWhiteResult",
    "ImpliedRequest",
    "ImpliedResult",
    "InKind",
    "Link",
    "MakeWhole",
    "Mandatory",
    "Market",
    "MarketQuote",
    "Method",
    "Model",
    "PressRelease",
    "PriceRequest",
    "PriceResult",
    "Put",
    "QuoteRequest",
    "QuoteResult",
    "RatioStep",
    "Repayment",
    "Reset",
    "ScenarioRequest",
    "ScenarioResult",
    "Settlement",
    "ShortRate",
    "TermSheet",
    "Trigger",
    "VolatilityRequest",
    "VolatilityResult",
    "YearlyThreshold",
    "YieldCurve",
    "YieldQuotes",
    "attribute",
    "calibrate_bdt",
    "calibrate_credit_grades",
    "calibrate_hazard_curve",
    "calibrate_hull_white",
    "calibrate_volatility",
    "calibrate_yield_curve",
    "compare",
    "explain",
    "field_errors",
    "implied",
    "price",
    "price_request",
    "quote",
    "scenarios",
    "simulate_hedge",
    "term_sheet",
]
