// The volatility or the spread at which the bond is worth a typed price.
import { compute } from "../common/compute.js";
import { button, h, messageLines, select } from "../common/dom.js";
import { basisPoints, fixed, percent } from "../common/format.js";
import { Panel } from "../common/panel.js";
import { notANumber, POINTS, readNumber } from "../form/units.js";
import { newWarnings, Study } from "./study.js";

const PAUSE_MS = 250;
const UNKNOWNS = [
  ["volatility", "implies a volatility of"],
  ["spread", "implies a spread of"],
];

export class Implied extends Study {
  #timer;
  #price = h("input", { class: "number", "aria-label": "Market price, clean points", autocomplete: "off" });
  #unknown = select("Solve for", UNKNOWNS, () => this.#ask(0));
  #box = h("span", { class: "box" }, this.#price, h("span", { class: "unit" }, "pts"));
  panels = [new Panel("implied", "Market price", this.#box, this.#unknown)];

  constructor(draft) {
    super();
    this.draft = draft;
    this.#price.addEventListener("input", () => this.#ask(PAUSE_MS));
    this.#price.addEventListener("keydown", ({ key }) => key === "Enter" && this.priced && this.draw(this.priced));
    // What was typed was another bond's price.
    draft.watch((how) => how === "replaced" && (this.#price.value = draft.sheet.marketPrice ?? ""));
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
          h("b", { "data-figure": "implied" }, solve_for === "spread" ? basisPoints(value) : percent(value)),
          // A market takes no negative spread.
          !(solve_for === "spread" && value < 0) &&
            button("Use it", () => panel.state === "fresh" && this.#use(solve_for, value)),
          h("span", {}, Math.abs(gap) <= Math.max(result.price.error, 0.001) ? "At the model's price" : verdict),
          h("span", { "data-figure": "at-market", title: "At the market price" }, figuresAt(reply)),
        ];
        panel.show(content, newWarnings(reply, result));
      },
    );
  }

  #use(unknown, value) {
    const rounded = Number(value.toPrecision(6));
    if (unknown === "volatility") return this.draft.set(["market", "volatility"], rounded);
    const { hazard_rate, curve, ...kept } = this.draft.get("market", "credit");
    this.draft.set(["market", "credit"], { ...kept, spread: rounded });
  }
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
