// The Bond view: the request on one side, and on the other everything that follows from it, kept up as it is typed.
import { call, Latest } from "../common/api.js";
import { compute } from "../common/compute.js";
import { button, h } from "../common/dom.js";
import { isObject } from "../common/json.js";
import { pathOf } from "../form/draft.js";
import { Form } from "../form/form.js";
import { copyButtons } from "../sharing/buttons.js";
import { assumptionsPanel } from "./assumptions.js";
import { Attribution } from "./attribution.js";
import { Boundaries } from "./boundaries.js";
import { Comparison } from "./comparison.js";
import { effortFor } from "./effort.js";
import { Explanation } from "./explanation.js";
import { Figures } from "./figures.js";
import { fileMenu } from "./file-menu.js";
import { HeatMap } from "./heat-map.js";
import { Implied } from "./implied.js";
import { Picker } from "./picker.js";
import { Profile } from "./profile.js";
import { Quote } from "./quote.js";
import { Tabs } from "./tabs.js";

const PAUSE_MS = 140; // longer than the gap between the digits of a number
const isNarrow = () => matchMedia("(max-width: 860px)").matches;
const holding = (name, panels) => h("div", { class: name }, ...panels.map((panel) => panel.element));

export class BondView {
  #latest = new Latest();
  #timer;
  #edits = 0;

  constructor(schemas, draft, examples) {
    this.draft = draft;
    const closed = isNarrow() ? ["bond", "model", "method"] : [];
    this.form = new Form("request", schemas.named("PriceRequest"), draft, { closed });
    this.figures = new Figures(schemas, this.form, (asJob) => this.reprice({ asJob }));
    this.implied = new Implied(draft, (price) => quote.offer(price));
    const quote = new Quote(schemas, draft, (price) => this.implied.solveAt(price));
    this.tabs = this.#tabs(schemas, quote);
    this.studies = [this.implied, ...this.tabs.studies];
    const picker = (this.picker = new Picker(draft, examples, copyButtons(draft)));
    const menu = fileMenu(schemas, draft, picker, () => !this.element.hidden);
    this.element = h(
      "div",
      { id: "bond" },
      picker.element,
      h("aside", { class: "inputs", "aria-label": "Inputs" }, this.#header(menu), this.form.element, this.#hint()),
      holding("headline", [this.figures.panel, ...this.implied.panels, assumptionsPanel(draft, this.form)]),
      this.tabs.element,
    );
    draft.watch((how) => this.#onEdit(how));
    picker.openAddress();
  }

  #tabs(schemas, quote) {
    // In the order in which they are renewed.
    const plots = [new Profile(), new HeatMap(), new Boundaries(), new Comparison(schemas)];
    const [profile, heatMap, boundaries, comparison] = plots.map((study) => study.panels);
    const [explanation, attribution] = [new Explanation(schemas, this.form), new Attribution(schemas, this.draft)];
    const tabs = [
      { title: "Plots", studies: plots, element: holding("plots", [profile, boundaries, heatMap, comparison].flat()) },
      { title: "Explain", studies: [explanation], element: holding("plots", explanation.panels) },
      { title: "Quote", studies: [quote], element: quote.element },
      { title: "Why it moved", studies: [attribution], element: attribution.element },
    ];
    return new Tabs(tabs, () => this.#renewStudies());
  }

  get #studiesInSight() {
    return [this.implied, ...this.tabs.openStudies];
  }

  /** One at a time, so that the next keystroke has only one solve to stop. */
  async #renewStudies() {
    const edit = this.#edits;
    for (const study of this.#studiesInSight) if (edit === this.#edits) await study.catchUp();
  }

  #header(menu) {
    const modes = ["Form", "JSON"].map((name) => {
      const choose = () => {
        for (const mode of modes) mode.ariaPressed = mode.textContent === name;
        this.form.showAsJson(name === "JSON");
      };
      return button(name, choose, { "aria-pressed": String(name === "Form") });
    });
    const skip = button("Skip to the figures", () => this.figures.panel.element.focus(), { class: "skip" });
    return h("header", {}, h("h2", {}, "Inputs"), skip, menu, h("div", { class: "joined" }, modes));
  }

  /** Describes the field in use, for those with no pointer to hover with. */
  #hint() {
    const hint = h("p", { class: "hint" }, "It reprices as you type. ↑ and ↓ nudge a number; with Shift, finely.");
    this.form.element.addEventListener("focusin", ({ target }) => {
      if (target.title) hint.replaceChildren(h("code", {}, target.getAttribute("name") ?? ""), ` ${target.title}`);
    });
    return hint;
  }

  #onEdit(how) {
    // Another bond's figures are not this one's, however grey.
    if (how === "replaced") for (const part of [this.figures, ...this.studies]) part.clear();
    this.reprice({ pause: how === "typed" ? PAUSE_MS : 0 });
  }

  reprice({ pause = 0, asJob = false } = {}) {
    this.#edits++;
    clearTimeout(this.#timer);
    this.#latest.cancel();
    this.figures.outdate(true);
    for (const study of this.studies) study.outdate(this.#studiesInSight.includes(study));
    this.#timer = setTimeout(() => this.#price(asJob), pause);
  }

  async #price(asJob) {
    const request = this.draft.value;
    const faults = this.draft.faults();
    if (!faults.length && !isObject(request)) faults.push({ field: "", message: "It must be an object, in braces." });
    if (faults.length) return this.#refuse({ errors: faults });
    const started = performance.now();
    const outcome = await this.#latest.run(async (signal) => {
      const result = await compute("v1/price", request, { signal, asJob });
      // The plots read the terms, and must be of the version that was priced.
      const { bond } = result.saved_bond ? await call(`v1/bonds/${result.saved_bond.id}`, { signal }) : request;
      return { result, bond };
    });
    if (!outcome) return;
    if (outcome.problem) return this.#refuse(outcome.problem);
    const [{ result, bond }, seconds] = [outcome.reply, (performance.now() - started) / 1000];
    delete this.draft.sheet.isUnpriced;
    this.form.showMessages([], result.warnings);
    this.figures.show(request, result);
    const priced = { request: { ...request, bond }, result, effort: effortFor(result, seconds, asJob) };
    for (const study of this.studies) study.follow(priced);
    await this.#renewStudies();
  }

  /** On a sheet that is still being filled in, a field that is empty is not yet a mistake. */
  #refuse(problem) {
    const isEmpty = ({ field }) => {
      const value = this.draft.get(...pathOf(field));
      return field.includes(".") && (value === undefined || (isObject(value) && !Object.keys(value).length));
    };
    const awaited = this.draft.sheet.isUnpriced && !problem.isPassing ? problem.errors.filter(isEmpty) : [];
    const errors = problem.errors.filter((error) => !awaited.includes(error));
    this.form.showMessages(problem.isPassing ? [] : errors, [], awaited);
    if (errors.length) this.figures.refuse(awaited.length ? { errors } : problem);
    else this.figures.askFor(awaited.map(({ field }) => field));
    for (const study of this.studies) study.outdate(false);
  }
}
