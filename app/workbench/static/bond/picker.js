// Chooses an example, says how far the request is still that example, and keeps the page's address in step with it.
import { button, fill, h, options } from "../common/dom.js";
import { areEqual } from "../common/json.js";
import { fragmentOf, requestIn } from "../sharing/link.js";

const OWN = "own";
const ADDRESS_PAUSE_MS = 400; // Safari refuses a page that rewrites its address too often

export class Picker {
  #origin;
  #timer;
  #note = h("p", { id: "provenance" });

  constructor(draft, examples, actions) {
    Object.assign(this, { draft, examples });
    this.own = h("option", { value: OWN, hidden: true }, "Your own terms");
    const listed = options(examples.map(({ title }, index) => [index, title]));
    const onchange = () => this.#choose(examples[this.select.value]);
    this.select = h("select", { id: "example", "aria-label": "Example bond", onchange }, this.own, listed);
    this.element = h("div", { class: "picker" }, this.select, this.#note, actions);
    draft.watch(() => {
      this.#describe();
      clearTimeout(this.#timer);
      this.#timer = setTimeout(() => this.#saveAddress(), ADDRESS_PAUSE_MS);
    });
    addEventListener("popstate", () => this.openAddress());
  }

  openAddress() {
    this.#origin = undefined;
    let request;
    try {
      request = requestIn(location.hash);
    } catch {
      // An example in its place would pass for the bond that the link was meant to show.
      this.draft.replace({});
      clearTimeout(this.#timer);
      const message = "This link is damaged, perhaps cut short. Ask for it again, or choose an example.";
      return fill(this.#note, h("span", { class: "badge bad", role: "alert" }, message));
    }
    this.draft.replace(request ?? this.examples[0].request);
  }

  #saveAddress() {
    if (this.draft.faults().length) return;
    const isOpening = areEqual(this.draft.value, this.examples[0].request);
    history.replaceState(null, "", isOpening ? location.pathname : fragmentOf(this.draft.value));
  }

  /** The request that it replaces stays in the browser's history, so Back is undo. */
  #choose(example) {
    this.#saveAddress();
    history.pushState(null, "");
    this.#origin = example;
    this.draft.replace(example.request);
  }

  #describe() {
    const has = (example, part) => areEqual(example.request[part], this.draft.get(part));
    const candidates = [this.#origin ?? [], this.examples].flat();
    const named = candidates.find((example) => has(example, "bond"));
    const origin = (this.#origin = named ?? candidates.find((example) => has(example, "market")) ?? this.#origin);
    this.select.value = named ? this.examples.indexOf(named) : OWN;
    this.own.hidden = Boolean(named);
    if (!origin) return fill(this.#note);
    const isEdited = !areEqual(origin.request, this.draft.value);
    const reset = () => {
      this.#choose(origin);
      this.select.focus();
    };
    const back = isEdited && button(named ? "Reset" : `Back to ${origin.title}`, reset, { class: "link" });
    if (!named && !has(origin, "market")) return fill(this.#note, back);
    const note = has(origin, "market") ? origin.note : `${origin.note} It has since been edited.`;
    fill(this.#note, h("span", { class: "badge" }, "Market data is assumed"), ` ${note} `, back);
  }
}
