// Draws a document as a form, from its schema. Whatever is in the document is on the form, known to the schema or not.
import { button, fill, h } from "../common/dom.js";
import { isObject } from "../common/json.js";
import { branchLabel, hasSwitcher, isWide, labelOf, singular, upFront } from "./arrangement.js";
import { CONTROLS, wordsOf } from "./controls.js";
import { childOf, dotted } from "./draft.js";
import { focusOn, keepingFocus } from "./focus.js";
import { inUnitOf, nearestPlace, placeMessages } from "./messages.js";
import { branchOf, fits } from "./schemas.js";
import { doubtAbout, plain, unitOf, writeNumber } from "./units.js";

const ANYTHING = { kind: "json", description: "" };
const LONGEST_OPEN_LIST = 3;
const isGroup = (field) => field.kind === "object" || field.kind === "objects";
const isBlank = (value) => value == null || (Array.isArray(value) && !value.length);
const blankOf = (field) => (field.kind === "object" ? {} : undefined);

export class Form {
  /** Where a message about each path goes: `{element, label, control?, unit?, value?}`. */
  #places = new Map();
  // These are all by path.
  #revealed = new Set();
  #branches = new Map();
  #setAside = new Map();
  #isOpen = new Map();
  #doubts = new Map();
  #messages = [];
  #asJson = false;

  /** `omit` lists top-level fields that are edited elsewhere. `closed` lists groups that start folded. */
  constructor(id, root, draft, { title, omit = [], closed = [] } = {}) {
    Object.assign(this, { id, root, draft, title, omit });
    for (const path of closed) this.#isOpen.set(path, false);
    this.element = h("div", { id, class: "form" });
    draft.watch((how) => {
      if (how === "replaced") this.#forget("");
      this.element.classList.add("unchecked");
      if (how !== "typed") this.#draw();
    });
    this.#draw();
  }

  showAsJson(asJson) {
    this.#asJson = asJson;
    this.#revealed = new Set(this.#messages.map(({ field }) => field));
    this.#draw();
  }

  /** Warnings about figures that were typed, and still stand, in what looks like another unit or currency. */
  get doubts() {
    return [...this.#doubts]
      .filter(([, { path, value }]) => this.draft.get(...path) === value)
      .map(([field, { words, path, unit }]) => ({ field, message: doubtAbout(words, path, unit, this.draft) }))
      .filter(({ message }) => message);
  }

  /** Puts each beside its field, which is brought onto the form if it was not there, as are those `awaited`. */
  showMessages(errors, warnings = [], awaited = []) {
    const levelled = (level) => (message) => ({ level, ...message });
    this.#messages = [...errors.map(levelled("error")), ...[...this.doubts, ...warnings].map(levelled("warning"))];
    const isUnseen = ({ field }) => !this.#places.has(field) && !this.#revealed.has(field);
    const unseen = [...this.#messages, ...awaited].filter(isUnseen);
    for (const { field } of unseen) this.#revealed.add(field);
    this.element.classList.remove("unchecked");
    const showsForm = this.element.firstChild.matches(".group");
    if (this.#canBeForm && (unseen.length || !showsForm)) this.#draw({ keepsText: true });
    else placeMessages(this.element, this.#places, this.#messages);
  }

  /** A message as it reads beside its field. */
  worded({ field, message, level }) {
    return { field, level, message: inUnitOf(nearestPlace(this.#places, field).place, message) };
  }

  /** What the form calls a field, with the clause that it is in: "Coupon rate". */
  nameOf(field) {
    const label = (path) => nearestPlace(this.#places, path).place.label;
    const parent = field.replace(/\.[^.]*$/, "");
    return parent.includes(".") ? `${label(parent)} ${label(field).toLowerCase()}` : label(field);
  }

  /** Brings the field onto the form if it is not there. */
  focus(field) {
    if (!this.#places.has(field) && this.#canBeForm) {
      this.#revealed.add(field);
      this.#draw();
    }
    focusOn(this.#places, field);
  }

  #forget(prefix) {
    for (const kept of [this.#revealed, this.#branches, this.#setAside, this.#doubts]) {
      for (const path of [...kept.keys()]) if (path.startsWith(prefix)) kept.delete(path);
    }
    this.#messages = this.#messages.filter(({ field }) => !field.startsWith(prefix));
  }

  get #canBeForm() {
    return !this.#asJson && isObject(this.draft.value);
  }

  #draw({ keepsText = false } = {}) {
    keepingFocus(this.element, keepsText, () => {
      this.#places.clear();
      const whole = this.#canBeForm
        ? this.#group(this.root, [], this.title)
        : this.#cell(ANYTHING, [], "The request, as the API takes it");
      whole.classList.add("root");
      fill(this.element, whole);
      placeMessages(this.element, this.#places, this.#messages);
    });
  }

  #restructure(path, value, focus) {
    this.draft.set(path, value);
    this.focus(dotted(focus));
  }

  /** One field of an object: a cell, a group, or a group for each entry of a list. */
  #field(object, key, path) {
    const [declared, value] = [object.fields.get(key), this.draft.get(...path)];
    if (!declared) return this.#cell(ANYTHING, path, key);
    const label = labelOf(object, key);
    const isUnion = declared.kind === "union";
    const field = isUnion ? branchOf(declared, value, this.#branches.get(dotted(path))) : declared;
    if (!field || !(isUnion || fits(field, value))) return this.#cell({ ...declared, kind: "json" }, path, label);
    const switcher = isUnion && hasSwitcher(field) && this.#switcher(declared, field, path, label);
    if (field.kind === "objects") return this.#entries(field, path, label);
    if (field.kind !== "object") return this.#cell(field, path, label, switcher, isWide(object, key));
    const isFixed = object.required.includes(key) || upFront(object).includes(key);
    return this.#group(field, path, label, { switcher, isRemovable: !isFixed });
  }

  #entries(field, path, label) {
    const values = this.draft.get(...path) ?? [];
    const isFolded = values.length > LONGEST_OPEN_LIST;
    const groups = values.map((_, index) => {
      const name = singular(label) + (values.length > 1 ? ` ${index + 1}` : "");
      return this.#group(field.item, [...path, index], name, { isRemovable: true, isFolded });
    });
    if (groups.length) this.#places.set(dotted(path), { ...this.#places.get(dotted([...path, 0])), label });
    return groups;
  }

  #cell(field, path, label, switcher, wide) {
    const name = dotted(path);
    const id = `${this.id}:${name}`;
    const unit = path.length ? unitOf(path.at(-1), field) : plain();
    const commit = (value) => {
      if (field.kind !== "json" && [value].flat(2).some(Number.isFinite)) {
        const words = field.kind === "number" ? [control.value] : wordsOf(control.value);
        this.#doubts.set(name, { path, value, words, unit });
      }
      this.draft.set(path, value === undefined && !path.length ? {} : value, "typed");
    };
    const control = CONTROLS[field.kind]({ key: path.at(-1), field, unit, commit, value: this.draft.get(...path) });
    const hint = field.description + (unit.shift ? ` Here it is typed in ${unit.label}.` : "");
    Object.assign(control, { id, title: hint, ariaLabel: unit.label ? `${label}, ${unit.label}` : label });
    control.setAttribute("name", name);
    // The focus is found again by its id when the form is redrawn.
    control.querySelectorAll("input").forEach((box, index) => (box.id = `${id}:${index}`));
    const element = h(
      "div",
      { class: `cell ${field.kind}${wide ? " wide" : ""}` },
      h("div", { class: "caption" }, h("label", { for: id }, label), switcher),
      h("div", { class: "box" }, control, unit.label ? h("span", { class: "unit" }, unit.label) : null),
    );
    // A field that has been on the form stays there when it is emptied.
    if (!isBlank(this.draft.get(...path))) this.#revealed.add(name);
    this.#places.set(name, { element, label, control, unit, value: () => this.draft.get(...path) });
    return element;
  }

  /** Chooses between a flat figure and a curve. What was there comes back if the choice does. */
  #switcher(union, current, path, label) {
    const name = dotted(path);
    const choices = union.branches.map((branch) => h("option", { selected: branch === current }, branchLabel(branch)));
    const onchange = ({ target }) => {
      const chosen = union.branches[target.selectedIndex];
      this.#setAside.set(`${name}:${branchLabel(current)}`, this.draft.get(...path));
      this.#branches.set(name, chosen);
      this.#revealed.add(name);
      this.draft.set(path, this.#setAside.get(`${name}:${branchLabel(chosen)}`) ?? blankOf(chosen));
    };
    const attributes = { id: `${this.id}-kind:${name}`, class: "switcher", "aria-label": `${label}: kind`, onchange };
    return h("select", attributes, choices);
  }

  #group(object, path, label, { switcher, isRemovable, isFolded } = {}) {
    const name = dotted(path);
    const value = this.draft.get(...path) ?? {};
    const keys = [...new Set([...upFront(object, value), ...object.fields.keys(), ...Object.keys(value)])].filter(
      (key) => (object.fields.has(key) || Object.hasOwn(value, key)) && (path.length || !this.omit.includes(key)),
    );
    const shown = keys.filter((key) => this.#isShown(object, key, path));
    const offered = keys.filter((key) => !shown.includes(key) || object.fields.get(key)?.kind === "objects");
    const parts = shown.flatMap((key) => this.#field(object, key, [...path, key]));
    const isCell = (part) => part.classList.contains("cell");
    const ordered = label ? [parts.filter(isCell), parts.filter((part) => !isCell(part))] : parts;
    const grid = h("div", { class: "grid" }, ordered);
    const element = h("div", { class: "group", role: "group", "aria-label": label }, grid);
    const place = { element: grid, label: label ?? "" };
    this.#places.set(name, place);
    if (!label) return element;

    const summary = h("span", { class: "summary" });
    const toggle = button([label, summary], () => open(grid.hidden), { class: "fold", id: `${this.id}-fold:${name}` });
    const open = (isOpen) => {
      grid.hidden = !isOpen;
      toggle.ariaExpanded = isOpen;
      summary.textContent = isOpen ? "" : summaryOf(object, this.draft.get(...path));
    };
    open(this.#isOpen.get(name) ?? !isFolded);
    toggle.addEventListener("click", () => this.#isOpen.set(name, !grid.hidden));
    element.addEventListener("unfold", () => {
      open(true);
      this.#isOpen.set(name, true);
    });
    const remover = isRemovable && button("×", () => this.#remove(path), { "aria-label": `Remove ${label}` });
    const [adder, menu] = offered.length ? this.#adder(object, path, label, offered) : [];
    element.prepend(...[h("div", { class: "heading" }, toggle, switcher, adder, remover), menu].filter(Boolean));
    place.toggle = toggle;
    return element;
  }

  #isShown(object, key, path) {
    const parent = this.draft.get(...path);
    const [field, value] = [object.fields.get(key), childOf(parent, key)];
    if (!field || !isBlank(value) || (field.kind !== "union" && !fits(field, value))) return true;
    if (object.required.includes(key) || upFront(object, parent).includes(key)) return true;
    return !isGroup(field) && this.#revealed.has(dotted([...path, key]));
  }

  #adder(object, path, label, keys) {
    const chips = keys.flatMap((key) => {
      const field = object.fields.get(key);
      const name = field.kind === "objects" ? singular(labelOf(object, key)) : labelOf(object, key);
      const attributes = { title: field.description, class: isGroup(field) && "clause" };
      return button(name, () => this.#add(field, [...path, key]), attributes);
    });
    const menu = h("div", { class: "menu", hidden: true }, chips);
    const open = (isOpen) => {
      menu.hidden = !isOpen;
      adder.ariaExpanded = isOpen;
      (isOpen ? chips[0] : adder).focus();
    };
    const attributes = {
      id: `${this.id}-add:${dotted(path)}`,
      "aria-label": `Add to ${label}`,
      "aria-expanded": "false",
    };
    const adder = button("+ Add", () => open(menu.hidden), attributes);
    menu.addEventListener("keydown", ({ key }) => key === "Escape" && open(false));
    return [adder, menu];
  }

  #add(field, path) {
    const value = this.draft.get(...path);
    if (field.kind === "objects") {
      if (!fits(field, value)) return this.focus(dotted(path));
      return this.#restructure(path, [...(value ?? []), {}], [...path, value?.length ?? 0]);
    }
    if (field.kind === "object") return this.#restructure(path, {}, path);
    this.focus(dotted(path));
  }

  #remove(path) {
    const isEntry = typeof path.at(-1) === "number";
    const field = isEntry ? path.slice(0, -1) : path;
    this.#forget(dotted(field));
    this.draft.set(isEntry && this.draft.get(...field).length > 1 ? path : field, undefined);
    document.getElementById(`${this.id}-add:${dotted(field.slice(0, -1))}`)?.focus();
  }
}

/** A folded group's own numbers and words. */
function summaryOf(object, value) {
  const written = ([key, each]) => {
    if (typeof each !== "number") return typeof each === "string" ? each : [];
    const unit = unitOf(key, object.fields.get(key) ?? ANYTHING);
    return writeNumber(each, unit) + (unit.shift ? ` ${unit.label}` : "");
  };
  const parts = Object.entries(value ?? {}).flatMap(written);
  return parts.join(" · ");
}
