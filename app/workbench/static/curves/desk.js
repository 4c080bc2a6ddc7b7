// One kind of curve: its quotes going in, and the calibrated curve coming out.
import { call, Problem } from "../common/api.js";
import { button, fill, h, messageLines, options, select } from "../common/dom.js";
import { dropZone } from "../common/drop-zone.js";
import { titled } from "../common/format.js";
import { isObject, layOut, readJson } from "../common/json.js";
import { Panel } from "../common/panel.js";
import { Draft } from "../form/draft.js";
import { Form } from "../form/form.js";
import { readQuotes, unitFor, writeQuote } from "./quotes.js";
import { datesToPlot, report } from "./report.js";

const LISTED = 200;
const QUOTE = /^quotes\[(\d+)\]\.?/;
const SYNTAX = "A line a quote: its type, if not the one above; a tenor or a date; the figure; and any name=value.";

export class CurveDesk {
  settings = new Draft();
  #curve;
  #lines = [];
  #faults = h("div", { role: "alert" });
  #fileOptions = new Draft();

  /** `use` prices the bond on a curve. `onStored` is told of each that is shown. */
  constructor(kind, schemas, { use, onStored }) {
    const schema = schemas.named(kind.schema);
    Object.assign(this, {
      kind,
      onStored,
      path: `v1/curves/${kind.name}`,
      quoteSchema: schema.fields.get("quotes").item,
    });
    this.form = new Form(`${kind.name}-settings`, schema, this.settings, { title: kind.title, omit: ["quotes"] });
    this.stored = select(`Stored ${kind.name} curves`, [], () => this.stored.value && this.#open(this.stored.value));
    this.stored.addEventListener("blur", () => (this.stored.value = "")); // so that it can be opened again
    this.user = button("Price the bond on it", () => use(this.#curve), { class: "primary", disabled: true });
    this.panel = new Panel(`${kind.name}-curve`, kind.title, this.stored, this.user);
    this.panel.clear("Calibrate the quotes, or open a stored curve.");
    this.element = h("div", { class: "desk", id: kind.name }, this.#inputs(schemas), this.panel.element);
    this.settings.watch(() => this.#onEdit());
  }

  #inputs(schemas) {
    const { kind, quoteSchema } = this;
    const types = quoteSchema.fields.get("type").choices.map((type) => {
      const { label } = unitFor(quoteSchema, type);
      return [type, titled(type) + (label && `, in ${label}`)];
    });
    this.type = select("Type of quote", types, () => this.#onEdit());
    this.type.value = kind.defaultType;
    const onkeydown = (event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && this.#calibrate();
    const attributes = { rows: 9, "aria-label": "Quotes", spellcheck: "false", onkeydown };
    this.text = h("textarea", { ...attributes, oninput: () => this.#onEdit() }, kind.sample);
    const quotes = [
      h("label", { class: "inline" }, "Quotes", this.type),
      this.text,
      h("p", { class: "aside" }, SYNTAX, " Or paste JSON."),
      this.#faults,
      button("Calibrate and store", () => this.#calibrate(), { class: "primary" }),
    ];
    const file = kind.takesFile && this.#fileInputs(schemas);
    return h("div", { class: "inputs" }, this.form.element, h("div", { class: "stack" }, quotes), file);
  }

  #fileInputs(schemas) {
    const shape = { title: "How to read the file", omit: ["format", "date", "name", "interpolation"] };
    const form = new Form("treasury", schemas.query(`/${this.path}`, "post"), this.#fileOptions, shape);
    const zone = dropZone("Treasury CSV", "Drop or choose the daily par yield file", (file) => this.#upload(file));
    return [h("div", { class: "stack" }, zone), form.element];
  }

  #onEdit() {
    this.isTouched = true;
    this.user.disabled = true;
    if (this.panel.state !== "empty") this.panel.outdate(false);
  }

  /** Until something is typed here, a curve starts from the bond's own market. */
  follow(market) {
    if (this.isTouched) return;
    const settings = { valuation_date: market.valuation_date, ...this.kind.settings(market) };
    this.settings.replace(JSON.parse(JSON.stringify(settings)));
    this.isTouched = false;
  }

  async list() {
    let choices;
    try {
      const { curves, next } = await call(this.path, { query: { limit: LISTED } });
      const heading = curves.length ? `Open a ${next ? "recent" : "stored"} curve…` : "None is stored";
      choices = [
        ["", heading],
        ...curves.map(({ id, name, valuation_date }) => [id, `${name ?? id} · ${valuation_date}`]),
      ];
    } catch (problem) {
      choices = [["", `No list. ${problem.message}`]];
    }
    fill(this.stored, options(choices));
  }

  /** The quotes in the text. A whole JSON body is spread over the form, so that all of it can be seen. */
  #quotes() {
    this.#lines = [];
    if (!/^\s*[[{]/.test(this.text.value)) {
      const { quotes, lines, errors } = readQuotes(this.text.value, this.quoteSchema, this.type.value);
      this.#lines = lines;
      return { quotes, errors };
    }
    try {
      const pasted = readJson(this.text.value);
      if (!isObject(pasted)) return { quotes: pasted, errors: [] };
      const { quotes, ...settings } = pasted;
      if (!Array.isArray(quotes)) throw new SyntaxError("JSON must be a list of quotes, or have one in “quotes”.");
      this.settings.replace({ valuation_date: this.settings.get("valuation_date"), ...settings });
      this.text.value = layOut(quotes, { width: 70 });
      return { quotes, errors: [] };
    } catch (error) {
      return { errors: [{ field: "Quotes", message: error.message }] };
    }
  }

  #calibrate() {
    const isPastedFile = this.kind.takesFile && /^\s*"?date"?[,;\t]/i.test(this.text.value);
    if (isPastedFile) return this.#upload(new Blob([this.text.value]));
    const { quotes, errors } = this.#quotes();
    const faults = [...this.settings.faults(), ...errors];
    if (faults.length) return this.#showMessages(faults, []);
    return this.#load((signal) => call(this.path, { json: { ...this.settings.value, quotes }, signal }));
  }

  #upload(file) {
    const { name, interpolation } = this.settings.value;
    const given = Object.entries({ name, interpolation, ...this.#fileOptions.value });
    const query = given.filter(([, value]) => value);
    return this.#load((signal) => call(this.path, { file, query, signal }), { fillsInputs: true });
  }

  #open(id) {
    return this.#load((signal) => call(`${this.path}/${id}`, { signal }), { fillsInputs: true });
  }

  /** With `fillsInputs` the curve came from elsewhere, so the inputs are made its own. */
  async #load(fetchCurve, { fillsInputs = false } = {}) {
    this.isTouched = true;
    this.user.disabled = true;
    if (fillsInputs) this.#lines = [];
    const work = async ({ signal }) => {
      const curve = await fetchCurve(signal).catch((problem) => {
        if (signal.aborted || problem.isPassing || fillsInputs) throw problem;
        this.#showMessages(problem.errors, []);
        throw new Problem("It was not calibrated. The reasons are beside the inputs.", [], problem.status);
      });
      const query = datesToPlot(curve).map((date) => ["date", date]);
      return { ...curve, points: (await call(`${this.path}/${curve.id}`, { query, signal })).points };
    };
    await this.panel.load(work, (curve) => {
      if (fillsInputs) this.#fillInputs(curve);
      this.#curve = curve;
      this.#showMessages([], curve.warnings);
      const about = [curve.name, `Of ${curve.valuation_date}`, `Stored with the id ${curve.id}`]
        .filter(Boolean)
        .join(" · ");
      this.panel.show([h("p", { class: "basis" }, about), report(this.kind, curve, this.quoteSchema)]);
      this.user.disabled = false;
      this.onStored(curve);
      // A new list would put the arrow keys back at its top.
      if (document.activeElement !== this.stored) this.list();
    });
  }

  #fillInputs(curve) {
    const { fields } = this.form.root;
    const isSetting = ([key, value]) =>
      key !== "quotes" && fields.has(key) && (value ?? undefined) !== fields.get(key).default;
    const settings = Object.fromEntries(Object.entries(curve).filter(isSetting));
    if (isObject(curve.yield_curve)) settings.yield_curve = { id: curve.yield_curve.id };
    this.settings.replace(settings);
    this.text.value = curve.quotes.map(({ quote }) => writeQuote(quote, this.quoteSchema)).join("\n");
  }

  /** Those about settings go to the form; the rest go under the quotes, by line. */
  #showMessages(errors, warnings) {
    const isSetting = ({ field }) => !field.startsWith("quotes") && /^[a-z_]+($|[.[])/.test(field) && field !== "body";
    const byLine = ({ field, ...rest }) => ({
      field: field.replace(QUOTE, (path, index) => (this.#lines[index] ? `Line ${this.#lines[index]} ` : path)).trim(),
      ...rest,
    });
    const others = (messages, level) => messageLines(messages.filter((each) => !isSetting(each)).map(byLine), level);
    this.form.showMessages(errors.filter(isSetting), warnings.filter(isSetting));
    fill(this.#faults, others(errors, "error"), others(warnings, "warning"));
  }
}
