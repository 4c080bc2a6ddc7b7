// Why the price moved: the change in value from a previous market to the one on the page, by its cause.
import { button, h, table } from "../common/dom.js";
import { points, signed, titled } from "../common/format.js";
import { areEqual } from "../common/json.js";
import { Panel } from "../common/panel.js";
import { barOf } from "./cells.js";
import { StudyWithInputs } from "./study-with-inputs.js";

const UNMOVED = "The two markets are the same. Type today's figures under Inputs, or earlier ones in this form.";
const LABELS = { delta: "Stock: delta", gamma: "Stock: gamma", dividends: "Dividends and borrow" };
const SHOWN_UNLESS_NIL = ["dividends", "fx", "past_closes"];

export class Attribution extends StudyWithInputs {
  onDemand = ["this takes a price for each cause", "Work it out"];

  constructor(schemas, draft) {
    const restart = () => this.priced && this.inputs.set(["previous_market"], this.priced.request.market);
    const panel = new Panel("attribution", "Why it moved", button("Start from today's market", restart));
    super(schemas, "AttributionRequest", panel);
    this.causes = schemas.named("AttributionResult").fields.get("parts").fields;
    draft.watch((how) => how === "replaced" && this.inputs.replace({}));
  }

  /** The previous market starts as the first in which this bond was priced. */
  follow(priced) {
    super.follow(priced);
    if (!this.inputs.get("previous_market")) this.inputs.replace({ previous_market: priced.request.market });
  }

  async renew() {
    if (!areEqual(this.inputs.get("previous_market"), this.priced.request.market)) return super.renew();
    this.form.showMessages([]);
    this.clear(UNMOVED);
  }

  async draw() {
    await this.askWithInputs("v1/attribution", { ...this.inputs.value, greeks: [] }, (reply, warnings) => {
      const { price, previous_price, change, parts } = reply;
      const widest = Math.max(...[change, ...Object.values(parts)].map(Math.abs), 0.01);
      const figure = (name, value) => h("span", { "data-figure": name }, signed(value, 3));
      const row = (label, name, value) => [label, barOf(value, widest), figure(name, value)];
      const named = (name) => h("span", { title: this.causes.get(name).description }, LABELS[name] ?? titled(name));
      const rows = Object.entries(parts)
        .filter(([name, value]) => value || !SHOWN_UNLESS_NIL.includes(name))
        .map(([name, value]) => row(named(name), `moved ${name}`, value));
      const total = row("Change in value", "moved", change);
      const ends = `The dirty price went from ${points(previous_price.dirty)} to ${points(price.dirty)}.`;
      const content = [
        table("The change in value, by its cause", ["Cause", "", "Points"], [...rows, total], { class: "totalled" }),
        h("p", { class: "basis" }, `${ends} The change in value also counts what the bond paid meanwhile.`),
      ];
      this.panels[0].show(content, warnings);
    });
  }
}
