// Puts a bond on the page, says how far it is still that example or saved bond, and keeps the page's address in step.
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
    this.own = h("option", { value: OWN, hidden: true });
    const listed = options(examples.map(({ title }, index) => [index, title]));
    const onchange = () => this.#choose(examples[this.select.value]);
    this.select = h("select", { id: "example", "aria-label": "Example bond", onchange }, this.own, listed);
    this.element = h("div", { class: "picker" }, this.select, this.#note, actions);
    draft.watch(() => this.refresh());
    addEventListener("popstate", () => this.openAddress());
  }

  refresh() {
    this.#describe();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#saveAddress(), ADDRESS_PAUSE_MS);
  }

  /**
   * A `sheet` may have a `title`; `saved`, the bond that it was saved as; a `marketPrice`; `release`, the reply that
   * its terms were written in; and `isUnpriced`, while its empty fields are still to be filled in. The request that it
   * replaces stays in the browser's history.
   */
  open(request, sheet = {}, example = undefined) {
    this.#saveAddress();
    history.pushState(null, "");
    this.#origin = example;
    this.draft.replace(request, sheet);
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
    this.draft.replace(request ?? this.examples[0].request, history.state ?? {});
  }

  #saveAddress() {
    if (this.draft.faults().length) return;
    const isOpening = areEqual(this.draft.value, this.examples[0].request);
    history.replaceState(this.draft.sheet, "", isOpening ? location.pathname : fragmentOf(this.draft.value));
  }

  #choose(example) {
    this.open(example.request, {}, example);
  }

  #describe() {
    const { saved, title } = this.draft.sheet;
    const has = (example, part) => areEqual(example.request[part], this.draft.get(part));
    const candidates = [this.#origin ?? [], this.examples].flat();
    const named = candidates.find((example) => has(example, "bond"));
    const origin = (this.#origin = named ?? candidates.find((example) => has(example, "market")) ?? this.#origin);
    const ownTitle = saved?.name ?? title;
    this.own.textContent = ownTitle ?? "Your own terms";
    this.own.hidden = Boolean(named && !ownTitle);
    this.select.value = this.own.hidden ? this.examples.indexOf(named) : OWN;
    const assumed = h("span", { class: "badge" }, "Market data is assumed");
    if (ownTitle) return fill(this.#note, saved && this.#aboutSaved(saved), origin && has(origin, "market") && assumed);
    if (!origin) return fill(this.#note);
    const isEdited = !areEqual(origin.request, this.draft.value);
    const reset = () => {
      this.#choose(origin);
      this.select.focus();
    };
    const back = isEdited && button(named ? "Reset" : `Back to ${origin.title}`, reset, { class: "link" });
    if (!named && !has(origin, "market")) return fill(this.#note, back);
    const note = has(origin, "market") ? origin.note : `${origin.note} It has since been edited.`;
    fill(this.#note, assumed, ` ${note} `, back);
  }

  #aboutSaved({ id, identifier, saved_at, bond }) {
    const isEdited = !areEqual(bond, this.draft.get("bond"));
    const details = [new Date(saved_at).toLocaleString("sv-SE").slice(0, -3), identifier].filter(Boolean).join(" · ");
    const badge = { class: isEdited ? "badge" : "badge plain", title: `Version ${id}` };
    return [h("span", badge, isEdited ? "Edited since it was saved" : "Saved"), ` ${details} `];
  }
}
