// A study whose route takes more than a price request. A small form beside its panel holds the rest.
import { h } from "../common/dom.js";
import { Draft } from "../form/draft.js";
import { Form } from "../form/form.js";
import { Study } from "./study.js";

const PAUSE_MS = 250;

/** A subclass's `draw` calls `askWithInputs`. */
export class StudyWithInputs extends Study {
  inputs = new Draft();
  #timer;

  /** `request` names the route's schema, and `title` heads the form. */
  constructor(schemas, request, panel, title) {
    super();
    const omit = [...schemas.named("PriceRequest").fields.keys()];
    this.panels = [panel];
    this.form = new Form(`${panel.element.id}-inputs`, schemas.named(request), this.inputs, { title, omit });
    this.element = h("div", { class: "desk" }, h("div", { class: "inputs" }, this.form.element), panel.element);
    this.inputs.watch((how) => how !== "replaced" && this.#onEdit());
  }

  #onEdit() {
    clearTimeout(this.#timer);
    this.panels[0].outdate(Boolean(this.priced));
    this.#timer = setTimeout(() => this.redo(), PAUSE_MS);
  }

  async askWithInputs(route, inputs, show) {
    clearTimeout(this.#timer);
    if (this.inputs.faults().length) return this.#refuse(this.inputs.faults());
    const outcome = await this.ask(route, { ...this.priced.request, ...inputs }, (reply, warnings) => {
      this.form.showMessages([]);
      show(reply, warnings);
    });
    if (outcome?.problem && !outcome.problem.isPassing) this.#refuse(outcome.problem.errors);
  }

  #refuse(errors) {
    this.form.showMessages(errors);
    this.clear("These inputs were refused. The form says why.");
  }
}
