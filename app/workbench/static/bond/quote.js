// A market quote moved to today's stock, cheap or rich; the yields, duration and breakeven there; and an ASCOT.
import { button, h } from "../common/dom.js";
import { cheapOrRich, fixed, percent, points, signed } from "../common/format.js";
import { Panel } from "../common/panel.js";
import { figureRow } from "./cells.js";
import { StudyWithInputs } from "./study-with-inputs.js";

const AT_MODEL = "There is no quote yet, so the premium, yields and breakeven are at the model's price.";
const gain = (value) => signed(value, 3);
const yearsOrNever = (value) => (value == null ? "Never" : `${fixed(value, 2)} years`);
const dated = (label, date) => [label, date && h("small", {}, date)];

export class Quote extends StudyWithInputs {
  onDemand = ["a quote takes several prices", "Work it out"];
  #isTypedIn = false;

  /** `imply` is given a clean price at today's stock. */
  constructor(schemas, draft, imply) {
    super(schemas, "QuoteRequest", new Panel("quote", "At the market's price"), "In the market");
    Object.assign(this, { schemas, imply });
    this.inputs.watch((how) => (this.#isTypedIn = how !== "replaced"));
    draft.watch((how) => how === "replaced" && this.#startFrom(draft.sheet.marketPrice));
  }

  /** The price typed above the tabs is the quote, until this form is given one of its own. */
  offer(cleanPrice) {
    if (this.#isTypedIn) return;
    this.#startFrom(cleanPrice);
    this.redo();
  }

  #startFrom(clean_price) {
    this.inputs.replace(clean_price ? { quote: { clean_price } } : {});
  }

  async draw() {
    const { quote = {}, ...rest } = this.inputs.value;
    const inputs = { ...rest, greeks: [], ...(Object.keys(quote).length ? { quote } : {}) };
    await this.askWithInputs("v1/quote", inputs, (reply, warnings) => {
      const lists = [this.#moved(reply), this.#yields(reply.yields), this.#risk(reply), this.#ascot(reply.ascot)];
      const [panel] = this.panels;
      const use = () => panel.state === "fresh" && this.imply(reply.quote.clean);
      const footer = reply.quote ? button("Use the moved price for implied values", use, { class: "link" }) : AT_MODEL;
      panel.show([h("div", { class: "columns" }, lists), h("p", { class: "basis" }, footer)], warnings);
    });
  }

  /** Each row is a schema, its field, a label and the figure. */
  #list(title, rows) {
    const line = ([schema, key, label, text]) => figureRow(this.schemas.named(schema), key, label, text, "quote ");
    return h("div", {}, h("h3", {}, title), h("dl", {}, rows.filter(Boolean).map(line)));
  }

  #moved({ quote, cheapness, dollar_neutral_move: neutral, premium }) {
    return this.#list("At today's stock", [
      ["MovedQuote", "clean", "Clean", points(quote?.clean)],
      ["MovedQuote", "dirty", "Dirty", points(quote?.dirty)],
      ["MovedQuote", "change", "Added by the stock's move", gain(quote?.change)],
      ["QuoteResult", "cheapness", "Against the model", cheapOrRich(cheapness)],
      neutral != null && ["QuoteResult", "dollar_neutral_move", "Dollar-neutral move", gain(neutral)],
      ["QuoteResult", "premium", "Premium", percent(premium)],
    ]);
  }

  #yields(yields) {
    const labels = {
      current: "Current",
      to_maturity: "To maturity",
      to_put: "To put",
      to_call: dated("To call", yields.call_date),
      to_worst: dated("To worst", yields.worst_date),
    };
    const rows = Object.entries(labels).map(([key, label]) => ["Yields", key, label, percent(yields[key])]);
    return this.#list("Yields", rows);
  }

  #risk({ effective_duration, effective_convexity, breakeven }) {
    return this.#list("Duration and breakeven", [
      ["QuoteResult", "effective_duration", "Effective duration", fixed(effective_duration, 2)],
      ["QuoteResult", "effective_convexity", "Effective convexity", fixed(effective_convexity, 2)],
      breakeven && ["Breakeven", "outright", "Breakeven, outright", yearsOrNever(breakeven.outright)],
      breakeven && ["Breakeven", "hedged", "Breakeven, hedged", yearsOrNever(breakeven.hedged)],
    ]);
  }

  #ascot(ascot) {
    const labels = { strike: "Strike", value: "Value at model", value_at_market: "Value at market" };
    const row = ([key, label]) => ["AscotValue", key, label, points(ascot[key])];
    return ascot && this.#list("ASCOT", Object.entries(labels).map(row));
  }
}
