// What goes on the page with a bond's terms. The service saves only those, so this browser remembers their market.
import { call } from "../common/api.js";

const itemOf = (name) => `cbpricer.market.${name}`;

export const bondPath = (key) => `v1/bonds/${encodeURIComponent(key)}`;

/** Nothing of the last bond is in it: another stock's price or spread would give a plausible wrong number. */
function blankRequest(bond) {
  const today = new Date().toLocaleDateString("sv-SE");
  return { bond, market: { valuation_date: today, credit: {} }, model: { name: "desk" } };
}

/** The request and the sheet for a bond that has no terms yet. */
export const blankSheet = () => [blankRequest({ coupon: {}, conversion: {} }), { title: "New bond", isUnpriced: true }];

/** The request and the sheet for a new issue, in as much of its first day's market as the release gave. */
export function releaseSheet({ issue_date, stock_price, volatility, interest_rate, spread }, termSheet) {
  const market = { valuation_date: issue_date, spot: stock_price, volatility, yield_curve: interest_rate };
  const request = { ...blankRequest(termSheet.bond), market: { ...market, credit: { spread } } };
  const withoutBlanks = JSON.parse(JSON.stringify(request));
  return [withoutBlanks, { title: "New bond", isUnpriced: true, release: termSheet }];
}

/** A sheet's `saved`, from the service's reply. `bond` is the terms as the page has them, to tell when they change. */
export const savedAs = ({ id, name, identifier, saved_at }, bond) => ({ id, name, identifier, saved_at, bond });

/** Undefined forgets it. */
export function rememberMarket(name, request) {
  try {
    if (request) localStorage.setItem(itemOf(name), JSON.stringify({ ...request, bond: undefined }));
    else localStorage.removeItem(itemOf(name));
  } catch {
    // The browser blocks storage, so the bond will open with an empty market.
  }
}

function rememberedMarket(name) {
  try {
    return JSON.parse(localStorage.getItem(itemOf(name)));
  } catch {
    return null;
  }
}

/** The request and the sheet for a saved bond. */
export async function savedSheet(name) {
  const reply = await call(bondPath(name));
  const [{ bond }, rest] = [reply, rememberedMarket(reply.name)];
  return [rest ? { bond, ...rest } : blankRequest(bond), { saved: savedAs(reply, bond), isUnpriced: true }];
}

/** The request and the sheet for a portfolio's row, on the very terms and curves that it was priced on. */
export async function rowSheet({ id, request, result, clean_price, implied_volatility }) {
  const pinned = (curve, label) => (label && !curve.quotes ? { id: label.id } : curve);
  const { bond, market, model, method, greeks } = structuredClone(request);
  market.volatility ??= implied_volatility;
  if (market.yield_curve) market.yield_curve = pinned(market.yield_curve, result.curves?.yield_curve);
  if (market.credit.curve) market.credit.curve = pinned(market.credit.curve, result.curves?.hazard_curve);
  const reply = result.saved_bond && (await call(bondPath(result.saved_bond.id)));
  const parts = Object.entries({ bond: reply?.bond ?? bond, market, model, method, greeks });
  return [Object.fromEntries(parts.filter(([, part]) => part)), { title: String(id), marketPrice: clean_price }];
}
