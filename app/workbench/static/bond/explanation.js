// Why the price is what it is: each clause's worth, how the bond ends, its rights and cash flows, and the defaults.
import { button, h, table } from "../common/dom.js";
import { errorBound, fixed, percent, points, signed, titled } from "../common/format.js";
import { Panel } from "../common/panel.js";
import { barOf, headingOf, words } from "./cells.js";
import { Study } from "./study.js";

const basis = (...text) => h("p", { class: "basis" }, text);

export class Explanation extends Study {
  onDemand = ["an explanation takes up to twenty prices", "Explain it"];
  panels = [
    new Panel("build-up", "From the straight bond to the price"),
    new Panel("outcomes", "How it ends"),
    new Panel("rights", "Rights still to come"),
    new Panel("cash-flows", "Cash flows"),
    new Panel("defaults", "Defaults worth more than 0.1 points"),
    new Panel("error-parts", "What the error is made of"),
  ];

  constructor(schemas, form) {
    super();
    Object.assign(this, { schemas, form });
  }

  clear(...reason) {
    const [first, ...others] = this.panels;
    first.clear(...reason);
    for (const panel of others) panel.clear(...(reason.length ? ["This comes with the explanation."] : []));
  }

  async draw({ request }) {
    await this.ask("v1/explain", { ...request, greeks: [] }, (reply, warnings) => {
      const [buildUp, outcomes, rights, cashFlows, defaults, errorParts] = this.panels;
      buildUp.show(this.#buildUp(reply.build_up), warnings);
      outcomes.show(reply.outcomes ? this.#outcomes(reply) : basis("This model cannot tell."));
      rights.show(reply.calendar.length ? this.#rights(reply.calendar) : basis("There are none."));
      cashFlows.show(reply.cash_flows.length ? cashFlowTable(reply.cash_flows) : basis("There are none."));
      defaults.show(reply.defaults.length ? this.#defaults(reply.defaults) : basis("There are none."));
      errorParts.show(reply.error_parts.length ? errorTable(reply.error_parts) : basis("The price is exact."));
    });
  }

  #link(label, field) {
    return button(label, () => this.form.focus(field), { class: "link" });
  }

  #buildUp(steps) {
    const heading = headingOf(this.schemas.named("BuildUpStep"));
    const rows = steps.map(({ name, field, clean, change, without, value }, index) => [
      this.#link(name, field),
      index ? signed(change, 3) : "",
      h("b", { "data-figure": `step ${field}` }, points(clean)),
      points(without),
      signed(value, 3),
    ]);
    const titles = { change: "Adds", clean: "Price so far", without: "Bond without it", value: "Worth" };
    const error = errorBound(Math.max(...steps.map((step) => step.error)));
    return [
      table("The price, clause by clause", ["Clause", ...Object.entries(titles).map(heading)], rows),
      basis(`Clean points, each ${error}. A clause's worth is the price less that of the bond without it.`),
    ];
  }

  #outcomes({ outcomes, expected_life }) {
    const { fields } = this.schemas.named("Outcomes");
    const rows = Object.entries(outcomes).map(([name, chance]) => [
      h("span", { title: fields.get(name).description }, titled(name)),
      barOf(chance, 1, "share"),
      h("b", { "data-figure": name }, percent(chance, 1)),
    ]);
    const life = h("b", { "data-figure": "expected_life" }, `${fixed(expected_life, 2)} years`);
    return [
      table("How the bond ends", ["Outcome", "", "Chance"], rows),
      basis("The chances are risk-neutral. The expected life is ", life, "."),
    ];
  }

  #rights(calendar) {
    const rows = calendar.map(({ field, type, start, end, price, terms }) => [
      this.#link(titled(type), field),
      start,
      end === start ? "" : (end ?? "No end"),
      price == null ? "" : points(price),
      words(terms),
    ]);
    return table("The calendar of rights", ["Right", "From", "To", "Price", words("Terms", "th")], rows);
  }

  #defaults(defaults) {
    const rows = defaults.map((each) => [
      this.#link(each.field, each.field),
      words(each.default),
      words(each.alternative),
      h("b", {}, signed(each.change, 2)),
    ]);
    const headings = ["Input", words("Assumed", "th"), words("If instead", "th"), "Price moves"];
    return table("Defaults relied on", headings, rows);
  }
}

function cashFlowTable(flows) {
  const rows = flows.map(({ date, type, amount }) => [date, words(titled(type)), fixed(amount, 4)]);
  return table("Cash flows", ["Date", words("Payment", "th"), "Points"], rows);
}

function errorTable(parts) {
  const rows = parts.map((part) => [titled(part.name), errorBound(part.points)]);
  return table("The parts of the error", ["Source", "Points"], rows);
}
