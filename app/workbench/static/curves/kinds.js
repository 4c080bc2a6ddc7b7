// What differs between a yield curve and a hazard curve.
import { fixed, percent } from "../common/format.js";

const madeUp = (...quotes) => ["# Made-up quotes: paste yours over them", ...quotes].join("\n");
const rate = (key, label, colour) => ({ key, label, colour, format: (value) => percent(value, 3), isPercent: true });

export const YIELD = {
  name: "yield",
  title: "Yield curve",
  schema: "YieldQuotes",
  takesFile: true,
  defaultType: "swap",
  sample: madeUp("deposit ON 3.95", "ois 3M 3.91", "ois 1Y 3.62", "ois 2Y 3.52", "ois 5Y 3.58", "ois 10Y 3.85"),
  settings: () => ({}),
  charts: [
    [rate("zero_rate", "Zero", "price"), rate("forward_rate", "Forward", "parity")],
    [{ key: "discount_factor", label: "Discount factor", colour: "floor", format: (value) => fixed(value, 6) }],
  ],
  /** The market, once it is priced on the curve. */
  applied: (market, { id }) => ({ ...market, yield_curve: { id } }),
  outcome: () => "The bond's rates are now this curve.",
};

export const HAZARD = {
  name: "hazard",
  title: "Hazard curve",
  schema: "HazardQuotes",
  defaultType: "cds",
  sample: madeUp("1Y 180", "2Y 215", "3Y 245", "5Y 290", "7Y 310", "10Y 325"),
  settings: (market) => ({ yield_curve: market.yield_curve, recovery: market.credit?.recovery }),
  charts: [[rate("hazard_rate", "Hazard rate", "call")], [rate("survival", "Survival", "floor")]],
  applied(market, { id, recovery }) {
    const { spread, hazard_rate, ...credit } = market.credit ?? {};
    return { ...market, credit: { ...credit, curve: { id }, recovery } };
  },
  outcome: ({ recovery }) => `The bond's credit is now this curve, with its recovery of ${percent(recovery, 1)}.`,
};
