// What the form shows before it is asked, and what it calls things. A field not named here still appears, under Add.
import { titled } from "../common/format.js";

const TRIGGER = ["level", "days", "window"];
const RIGHT = ["date", "start", "price"];
const RELEASE = ["type", "issue_date", "stock_price", "maturity_date", "tenor"];
const PREMIUM = ["premium", "conversion_price", "conversion_ratio"];
const CALLABLE_RELEASE = [...RELEASE, "coupon", ...PREMIUM, "call_date", "call_protection", "call_level"];

// By schema, or by schema and `type`; in the order shown.
const UP_FRONT = new Map(
  Object.entries({
    PriceRequest: ["market", "bond", "model", "method", "greeks"],
    Market: ["valuation_date", "spot", "volatility", "yield_curve", "dividend_yield", "borrow_rate"],
    Credit: ["spread", "hazard_rate", "recovery"],
    Bond: ["face_value", "currency", "redemption_price", "issue_date", "maturity_date", "calendar"],
    Coupon: ["rate", "frequency", "day_count"],
    Floating: ["spread", "floor", "cap"],
    InKind: ["type", "rate", "until"],
    Conversion: ["ratio", "price", "start"],
    Call: RIGHT,
    Put: RIGHT,
    Trigger: TRIGGER,
    ConversionTrigger: [...TRIGGER, "mode", "until"],
    ChangeOfControl: ["put_price"],
    MakeWhole: ["type"],
    Reset: ["date", "floor", "multiple"],
    Dividend: ["ex_date", "amount", "fraction"],
    TermVolatility: ["tenor", "volatility"],
    Smile: ["tenor", "moneyness", "volatilities"],
    Model: ["name", "call_delay"],
    Method: ["name", "tolerance"],
    BondReference: ["name"],
    QuoteRequest: ["quote"],
    MarketQuote: ["clean_price", "dirty_price", "stock_price"],
    PressRelease: [...CALLABLE_RELEASE, "put_date", "put_tenor"],
    "PressRelease a_share": [...RELEASE, "redemption_price", ...PREMIUM, "yearly_coupons"],
    "PressRelease mandatory": [...RELEASE, "coupon", ...PREMIUM, "face_value"],
    CurveReference: ["name", "id"],
    YieldQuote: ["type", "tenor", "rate"],
    HazardQuote: ["type", "tenor", "spread"],
    YieldQuotes: ["valuation_date", "name", "interpolation"],
    HazardQuotes: ["valuation_date", "name", "recovery", "yield_curve"],
    "/v1/curves/yield": ["valuation_date", "date_order"],
    "/v1/jobs": ["date_order", "decimal", "encoding", "sheet", "columns", "scenarios"],
  }),
);

const LABELS = new Map(
  Object.entries({
    "Market.yield_curve": "Rates",
    "Market.borrow_rate": "Borrow",
    "Bond.redemption_price": "Redemption",
    "Call.make_whole": "Make-whole",
    "ChangeOfControl.make_whole": "Make-whole",
    "MakeWhole.shares": "Extra shares: a row a date, a column a price",
    "Call.date": "On date",
    "Call.start": "Or from",
    "Put.date": "On date",
    "Put.start": "Or from",
    "Conversion.price": "Or price",
    "Credit.hazard_rate": "Or hazard rate",
    "Dividend.fraction": "Or fraction",
    "PressRelease.tenor": "Or tenor, as in 5Y",
    "PressRelease.conversion_price": "Or conversion price",
    "PressRelease.conversion_ratio": "Or conversion ratio",
    "PressRelease.call_date": "Soft call from",
    "PressRelease.call_protection": "Or after, as in 3Y",
    "PressRelease.put_date": "Put on",
    "PressRelease.put_tenor": "Or after, as in 3Y",
    "MarketQuote.dirty_price": "Or dirty price",
    "MarketQuote.stock_price": "Against the stock",
    "CurveReference.id": "Or id",
    "HazardQuotes.yield_curve": "Rates",
    "/v1/curves/yield.valuation_date": "Day, if not the newest",
  }),
);
const WIDE = new Set([
  ...["Model.name", "Method.name", "BondReference.name", "BondReference.id", "CurveReference.id"],
  ...["/v1/jobs.columns", "/v1/jobs.scenarios"],
]);
const LONGEST_NARROW_LABEL = 19;
const BRANCHES = {
  Bond: "terms",
  BondReference: "saved",
  CurveReference: "stored",
  YieldQuotes: "quotes",
  HazardQuotes: "quotes",
};

export const upFront = (object, value) =>
  UP_FRONT.get(`${object.name} ${value?.type}`) ?? UP_FRONT.get(object.name) ?? [];
export const labelOf = (object, key) => LABELS.get(`${object.name}.${key}`) ?? titled(key);
export const isWide = (object, key) =>
  WIDE.has(`${object.name}.${key}`) || labelOf(object, key).length > LONGEST_NARROW_LABEL;

/** Terms are swapped for a saved bond's by Open. */
export const hasSwitcher = (branch) => branch.name !== "Bond";

/** The label of one entry of a list. */
export const singular = (label) => label.replace(/s$/, "");

export function branchLabel(branch) {
  if (branch.kind === "number") return "flat";
  return BRANCHES[branch.name] ?? branch.name?.split(/(?=[A-Z])/)[0].toLowerCase() ?? branch.kind;
}
