// The price with its error, the analytics, the Greeks and the triggers; and the price again in the top bar.
import { sayIfCompiling } from "../common/compiling.js";
import { button, byId, fill, h, messageLines, notesLast } from "../common/dom.js";
import * as write from "../common/format.js";
import { Panel, retryButtons } from "../common/panel.js";
import { figureRow } from "./cells.js";

const PATIENCE_MS = 3000;
const WAITING = "Still solving. A simulation takes some seconds.";

// Each is the result's field, its label and its format.
const EQUITY = [
  ["parity", "Parity", write.points],
  ["premium", "Premium", write.percent],
  ["conversion_price", "Conversion price", write.stockPrice],
  ["option_value", "Option value", write.points],
  ["hedge_shares", "Hedge, shares", (value) => write.significant(value, 4, 2)],
  ["change_of_control", "In a takeover", write.points],
];
const DEBT = [
  ["bond_floor", "Bond floor", write.points],
  ["current_yield", "Current yield", write.percent],
  ["yield_to_maturity", "Yield to maturity", write.percent],
  ["yield_to_put", "Yield to put", write.percent],
  ["cash_value", "Value of a bond", write.places(2)],
];
const FIRM = [...DEBT, ["implied_recovery", "Implied recovery", write.percent]];
const GREEK_UNITS = {
  delta: "per parity pt",
  gamma: "per parity pt",
  vega: "per vol pt",
  theta: "per day",
  rho: "per bp",
  credit: "per bp",
  dividend: "per bp",
  recovery: "per 1%",
  jump_to_default: "pts",
  fx: "per 1%",
  rate_vega: "per 1%",
  correlation: "per 0.01",
};

export class Figures {
  panel = new Panel("figures", "Price");
  #timer;
  #alert = h("div", { class: "refusal", role: "alert" });

  constructor(schemas, form, reprice) {
    Object.assign(this, { schemas, form, reprice });
    this.panel.element.tabIndex = -1;
    this.panel.body.before(this.#alert);
  }

  clear() {
    this.panel.clear();
    fill(this.#alert);
    fill(byId("ticker"));
  }

  outdate(isRenewing) {
    this.panel.outdate(isRenewing);
    clearTimeout(this.#timer);
    if (isRenewing) this.#timer = setTimeout(() => this.#explainWait(), PATIENCE_MS);
    this.#alert.classList.toggle("unchecked", isRenewing);
    byId("ticker").dataset.state = isRenewing ? "busy" : "stale";
  }

  #explainWait() {
    sayIfCompiling(); // the service may have been upgraded since the page was loaded
    fill(this.#alert, h("p", { class: "aside" }, WAITING));
  }

  refuse(problem) {
    this.outdate(false);
    const older = this.panel.body.hasChildNodes() ? " The grey figures are for earlier inputs." : "";
    const verdict = h("p", {}, h("b", {}, "Not priced."), older);
    fill(this.#alert, verdict, this.#linked(problem.errors, "error"), retryButtons(problem, this.reprice));
  }

  /** Instead of a refusal, for a sheet that is still being filled in. */
  askFor(fields) {
    this.outdate(false);
    fill(this.#alert);
    const link = (field) => button(this.form.nameOf(field), () => this.form.focus(field), { class: "link" });
    this.panel.clear("To price it, fill in ", ...fields.map((field, index) => [index ? ", " : "", link(field)]), ".");
  }

  show(request, result) {
    const { price, analytics, greeks } = result;
    const columns = h(
      "div",
      { class: "columns" },
      this.#price(result),
      this.#list("Equity", "Analytics", EQUITY, analytics),
      this.#list("Bond", "Analytics", analytics.implied_recovery == null ? DEBT : FIRM, analytics),
      this.#greeks(greeks),
    );
    const warnings = this.#linked([...this.form.doubts, ...notesLast(result.warnings)]);
    const content = [columns, pillars(greeks), distribution(result), triggers(result), warnings];
    clearTimeout(this.#timer);
    fill(this.#alert);
    this.panel.show([content, h("p", { class: "basis" }, basis(request, result))]);
    const delta = greeks.delta != null && [" Delta ", h("b", {}, write.fixed(greeks.delta, 3))];
    fill(byId("ticker"), "Clean ", h("b", {}, write.points(price.clean)), delta).dataset.state = "fresh";
  }

  /** Each message again, since its field may be out of sight, with a way there. */
  #linked(messages, level = "warning") {
    return messageLines(
      messages.map((each) => this.form.worded(each)),
      level,
    ).map((line, index) => {
      const { field } = messages[index];
      const link = button(field, () => this.form.focus(field), { class: "link" });
      line.querySelector("b")?.replaceChildren(link, " ");
      return line;
    });
  }

  #row(schema, key, label, text) {
    return figureRow(this.schemas.named(schema), key, label, text);
  }

  #list(title, schema, rows, values) {
    const lines = rows.map(([key, label, format]) => this.#row(schema, key, label, format(values[key])));
    return h("div", {}, h("h3", {}, title), h("dl", {}, lines));
  }

  #price({ price, currency, settlement_date }) {
    const rows = [
      this.#row("Price", "dirty", "Dirty", write.points(price.dirty)),
      this.#row("Price", "accrued", "Accrued", write.points(price.accrued)),
      this.#row("PriceResult", "settlement_date", "Settles", settlement_date),
    ];
    const error = { "data-figure": "error", title: "The solver's estimate of its own error, in points" };
    return h(
      "div",
      {},
      h("h3", {}, `Clean, points${currency ? ` · ${currency}` : ""}`),
      h(
        "p",
        { class: "price", "aria-live": "polite" },
        h("b", { "data-figure": "clean" }, write.points(price.clean)),
        h("span", error, write.errorBound(price.error)),
      ),
      h("dl", {}, rows),
    );
  }

  #greeks(greeks) {
    const rows = Object.keys(greeks)
      .filter((name) => !Array.isArray(greeks[name]))
      .map((name) => [name, [write.titled(name), h("small", {}, GREEK_UNITS[name])], write.greek(name)]);
    return this.#list(rows.length ? "Greeks" : "No Greeks were asked for", "Greeks", rows, greeks);
  }
}

const strip = (title, pairs) =>
  h(
    "p",
    { class: "strip" },
    h("b", {}, title),
    pairs.map(([name, text]) => h("span", {}, h("small", {}, name), text)),
  );

function pillars(greeks) {
  return Object.entries(greeks)
    .filter(([, value]) => Array.isArray(value))
    .map(([name, each]) =>
      strip(
        write.titled(name),
        each.map(({ date, value }) => [date, write.fixed(value, 5)]),
      ),
    );
}

function distribution({ distribution: spread }) {
  if (!spread) return null;
  const percentiles = Object.entries(spread.percentiles).map(([rank, value]) => [`${rank}%`, write.fixed(value, 2)]);
  return strip("Over rate paths", [["deviation", write.fixed(spread.standard_deviation, 2)], ...percentiles]);
}

function triggers(result) {
  const lines = result.triggers.map(({ field, price, days, window, days_met, is_met }) =>
    h(
      "p",
      { class: "trigger", "data-figure": field },
      h("b", {}, `${write.triggerName(field)} trigger`),
      ` at ${write.stockPrice(price)} `,
      window > 1 && h("progress", { max: days, value: days_met, "aria-hidden": "true" }),
      window > 1 ? ` ${days_met} of the last ${window} closes, ${days} needed ` : "on one close ",
      h("span", { class: is_met ? "badge good" : "badge plain" }, is_met ? "met" : "not met"),
    ),
  );
  return lines.length > 0 && h("div", { class: "triggers" }, lines);
}

function basis(request, { model, method, curves, saved_bond }) {
  const { solver, size } = write.methodUsed(method);
  const curve = (title, label) => label && `${title} ${label.name ?? label.id} of ${label.valuation_date}`;
  const parts = [
    `Valued on ${request.market.valuation_date}`,
    `${write.titled(model.name)} model${model.short_rate ? ` with ${write.titled(model.short_rate.name)} rates` : ""}`,
    size ? `${solver}, ${size}` : solver,
    method.standard_error > 0 && `Standard error ${write.significant(method.standard_error, 2)}`,
    saved_bond && `Saved bond ${saved_bond.name}, version ${saved_bond.id}`,
    curve("Yield curve", curves.yield_curve),
    curve("Hazard curve", curves.hazard_curve),
  ];
  return parts.filter(Boolean).join(" · ");
}
