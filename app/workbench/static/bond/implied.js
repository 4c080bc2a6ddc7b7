// The volatility, spread, borrow rate, coupon or conversion price at which the bond is worth a typed price.
import { compute } from "../common/compute.js";
import { button, h, messageLines, select } from "../common/dom.js";
import { basisPoints, fixed, percent, stockPrice } from "../common/format.js";
import { Panel } from "../common/panel.js";
import { notANumber, POINTS, readNumber } from "../form/units.js";
import { newWarnings, Study } from "./study.js";

const PAUSE_MS = 250;
const UNKNOWNS = {
  volatility: { words: "a volatility", format: percent },
  spread: { words: "a spread", format: basisPoints },
  borrow_rate: { words: "a borrow rate", format: percent },
  coupon: { words: "a coupon", format: (rate) => percent(rate, 3) },
  conversion_price: { words: "a conversion price", format: stockPrice },
};
const CHOICES = Object.entries(UNKNOWNS).map(([name, { words }]) => [name, `implies ${words} of`]);
const rounded = (value) => Number(value.toPrecision(6));

export class Implied extends Study {
  #timer;
  #price = h("input", { class: "number", "aria-label": "Market price, clean points", autocomplete: "off" });
  #unknown = select("Solve for", CHOICES, () => this.#ask(0));
  #box = h("span", { class: "box" }, this.#price, h("span", { class: "unit" }, "pts"));
  panels = [new Panel("implied", "Market price", this.#box, this.#unknown)];

  /** `onTyped` is told each price that is typed: NaN if it is not a number. */
  constructor(draft, onTyped) {
    super();
    this.draft = draft;
    this.#price.addEventListener("input", () => {
      this.#ask(PAUSE_MS);
      onTyped(readNumber(this.#price.value.trim(), POINTS));
    });
    this.#price.addEventListener("keydown", ({ key }) => key === "Enter" && this.priced && this.draw(this.priced));
    // What was typed was another bond's price.
    draft.watch((how) => how === "replaced" && (this.#price.value = draft.sheet.marketPrice ?? ""));
  }

  solveAt(cleanPrice) {
    this.#price.value = Number(cleanPrice.toFixed(4));
    this.#ask(0);
  }

  #ask(pause) {
    clearTimeout(this.#timer);
    this.panels[0].outdate(Boolean(this.priced));
    this.#timer = setTimeout(() => this.priced && this.renew(), pause);
  }

  async renew() {
    if (this.priced.effort.isAutomatic || !this.#price.value.trim()) return this.draw(this.priced);
    this.clear("This bond is slow to price. ", this.trigger("Solve"));
  }

  async draw({ request, result, effort }) {
    clearTimeout(this.#timer);
    const [panel] = this.panels;
    const text = this.#price.value.trim();
    const price = readNumber(text, POINTS);
    if (!text) return this.clear("Type a clean price to find it.");
    if (Number.isNaN(price)) return this.clear(messageLines([{ message: notANumber(text) }], "error")[0]);
    const greeks = effort.isAutomatic ? ["delta"] : [];
    const json = { ...request, greeks, clean_price: price, solve_for: this.#unknown.value };
    await panel.load(
      (how) => compute("v1/implied", json, how),
      (reply) => {
        const { value, solve_for } = reply;
        const gap = result.price.clean - price;
        const verdict = `${fixed(Math.abs(gap), 3)} points ${gap > 0 ? "cheap" : "rich"} to the model`;
        const content = [
          h("b", { "data-figure": "implied" }, UNKNOWNS[solve_for].format(value)),
          // A market takes no negative spread.
          !(solve_for === "spread" && value < 0) &&
            button("Use it", () => panel.state === "fresh" && this.#use(solve_for, value, request.bond, result)),
          h("span", {}, Math.abs(gap) <= Math.max(result.price.error, 0.001) ? "At the model's price" : verdict),
          h("span", { "data-figure": "at-market", title: "At the market price" }, figuresAt(reply)),
        ];
        panel.show(content, newWarnings(reply, result));
      },
    );
  }

  #use(unknown, value, bond, { analytics }) {
    if (unknown === "coupon")
      return this.draft.set(["bond"], { ...bond, coupon: { ...bond.coupon, rate: rounded(value) } });
    if (unknown === "conversion_price")
      return this.draft.set(["bond"], withRatioTimes(bond, analytics.conversion_price / value));
    if (unknown !== "spread") return this.draft.set(["market", unknown], rounded(value));
    const { hazard_rate, curve, ...kept } = this.draft.get("market", "credit");
    this.draft.set(["market", "credit"], { ...kept, spread: rounded(value) });
  }
}

/** As /v1/implied moves the conversion price: later ratios move too, and a mandatory's lower price stays. */
function withRatioTimes(bond, multiple) {
  const conversion = structuredClone(bond.conversion);
  const { steps, mandatory } = conversion;
  const [more, less] = [(ratio) => ratio * multiple, (price) => price / multiple];
  for (const [part, key, move] of [
    [conversion, "ratio", more],
    [conversion, "price", less],
    [mandatory, "upper_price", less],
    ...(steps ?? []).map((step) => [step, "ratio", more]),
  ])
    if (part?.[key]) part[key] = Number(move(part[key]).toPrecision(8));
  return { ...bond, conversion };
}

/** A desk quotes the premium, and hedges, at the market's price and not the model's. */
function figuresAt({ analytics, greeks }) {
  const parts = [
    analytics.premium != null && `Premium ${percent(analytics.premium)}`,
    analytics.yield_to_maturity != null && `Yield ${percent(analytics.yield_to_maturity)}`,
    greeks.delta != null && `Delta ${fixed(greeks.delta, 3)}`,
  ];
  return parts.filter(Boolean).join(" · ");
}
