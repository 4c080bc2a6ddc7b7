// The same bond under other models, or by other solvers. The request's own comes first.
import { compute } from "../common/compute.js";
import { h, messageLines, select, table } from "../common/dom.js";
import { errorBound, greek, methodUsed, points, signed, titled } from "../common/format.js";
import { Panel } from "../common/panel.js";
import { barOf } from "./cells.js";
import { FIRM_VALUE, newWarnings, Study } from "./study.js";

const METHODS = ["pde", "tree", "monte_carlo"];
const GREEKS = { models: ["delta", "gamma", "vega", "credit"], methods: ["delta"] };
const CHOICES = [
  ["models", "Across models"],
  ["methods", "Across methods"],
];

export class Comparison extends Study {
  #across = select("Compare across", CHOICES, () => (this.priced ? this.renew() : this.clear()));
  panels = [new Panel("comparison", "Models and methods", this.#across)];

  constructor(schemas) {
    super();
    this.models = schemas.named("Model").fields.get("name").choices;
  }

  /** Across methods there is a simulation, which takes too long to run at every keystroke. */
  async renew() {
    if (this.#across.value === "models" && this.priced.effort.isQuick) return this.draw(this.priced);
    this.clear("This takes some seconds, so it waits to be asked. ", this.trigger("Compare"));
  }

  async draw({ request, result }) {
    const across = this.#across.value;
    const { model = {}, method = {}, ...rest } = request;
    if (across === "models" && result.model.name === FIRM_VALUE)
      return this.clear("No other model takes the firm's assets.");
    const others = (names, ...left) => names.filter((name) => !left.includes(name));
    const shared = { call_delay: model.call_delay, short_rate: model.short_rate };
    const models = [model, ...others(this.models, result.model.name, FIRM_VALUE).map((name) => ({ ...shared, name }))];
    const methods = [method, ...others(METHODS, result.method.name)];
    const lists = across === "models" ? { models, methods: [method] } : { model, methods };
    await this.panels[0].load(
      (how) => compute("v1/compare", { ...rest, ...lists, greeks: GREEKS[across] }, how),
      (reply) => {
        const said = reply.results.flatMap((each) =>
          newWarnings(each, result).map((warning) => ({ ...warning, name: nameOf(each) })),
        );
        // What several rows say is said once, under all their names.
        const warnings = [...new Set(said.map(({ message }) => message))].map((message) => {
          const same = said.filter((each) => each.message === message);
          return { ...same[0], field: `${same.map(({ name }) => name.replace(/:$/, "")).join(", ")}:` };
        });
        this.panels[0].show([rowsOf(reply, GREEKS[across]), h("p", { class: "basis" }, verdictOf(reply))], warnings);
      },
    );
  }
}

const nameOf = ({ model_name, method }) => `${titled(model_name)} by ${methodUsed(method).solver}:`;

function rowsOf({ results }, names) {
  const widest = Math.max(...results.map(({ difference }) => Math.abs(difference ?? 0)), 0.25);
  const rows = results.map((each) => {
    const { price, analytics, greeks, difference, errors, agrees } = each;
    const { solver, size } = methodUsed(each.method ?? { name: each.method_name });
    const named = [titled(each.model_name), h("td", { class: "words", title: size }, solver)];
    const reasons = errors.map(({ message }) => ({ message })); // their paths are in a list that the user never wrote
    if (!price)
      return [...named, h("td", { class: "remarks", colspan: 6 + names.length }, messageLines(reasons, "error"))];
    const check = agrees === false && h("span", { class: "badge bad" }, "disagrees");
    return [
      ...named,
      h("b", {}, points(price.clean)),
      errorBound(price.error),
      signed(difference, 3),
      barOf(difference, widest),
      points(analytics.bond_floor),
      ...names.map((name) => greek(name)(greeks[name])),
      check,
    ];
  });
  const method = h("th", { scope: "col", class: "words" }, "Method");
  const headings = ["Model", method, "Clean", "Error", "Less the first", "", "Bond floor", ...names.map(titled), ""];
  return table("Prices side by side", headings, rows);
}

function verdictOf({ results, range, agree }) {
  const span = `The prices span ${points(range)} points.`;
  if (!agree) return `${span} Those marked are further apart than their errors allow.`;
  if (results.some(({ agrees }) => agrees)) return `${span} The methods agree, to within their errors.`;
  return results.filter(({ price }) => price).length > 1 ? span : "Only one of them can price this bond.";
}
