// The document being edited. The form only ever changes the field that was touched, so the rest stays as it came.
import { isObject } from "../common/json.js";

/** Text that is not yet a value. It keeps its place in the document, which cannot be sent until it is mended. */
export class Unreadable {
  /** `kind` is that of the field in which it was typed. */
  constructor(text, message, kind) {
    Object.assign(this, { text, message, kind });
  }

  toJSON() {
    return this.text;
  }

  toString() {
    return this.text;
  }
}

/** A path as the API writes it: `bond.calls[0].price`. */
export const dotted = (path) =>
  path.map((key, index) => (typeof key === "number" ? `[${key}]` : index ? `.${key}` : key)).join("");

export const pathOf = (field) => field.match(/[^.[\]]+/g) ?? [];

export const childOf = (value, key) =>
  (isObject(value) || Array.isArray(value)) && Object.hasOwn(value, key) ? value[key] : undefined;

export class Draft {
  #listeners = [];
  /** What is known of the document besides its value, such as where it came from. Edits keep it. */
  sheet = {};

  constructor(value = {}) {
    this.value = value;
  }

  /** `listener` is told `typed`, for the form's own edits; `changed`, for others; or `replaced`. And the path. */
  watch(listener) {
    this.#listeners.push(listener);
  }

  get(...path) {
    return path.reduce(childOf, this.value);
  }

  /** Undefined removes it. */
  set(path, value, how = "changed") {
    this.value = withValue(this.value, path, value);
    for (const listener of this.#listeners) listener(how, path);
  }

  replace(value, sheet = {}) {
    this.sheet = sheet;
    this.set([], value, "replaced");
  }

  /** What is unreadable, as `{field, message}`. */
  faults(value = this.value, path = []) {
    if (value instanceof Unreadable) return [{ field: dotted(path), message: value.message }];
    if (Array.isArray(value)) return value.flatMap((each, index) => this.faults(each, [...path, index]));
    return isObject(value) ? Object.entries(value).flatMap(([key, each]) => this.faults(each, [...path, key])) : [];
  }
}

/** A copy, so that a request already sent, or an example, is never changed under its owner. */
function withValue(parent, path, value) {
  if (!path.length) return value;
  const [key, ...rest] = path;
  const child = withValue(childOf(parent, key), rest, value);
  if (Array.isArray(parent) && typeof key === "number") {
    return child === undefined ? parent.toSpliced(key, 1) : parent.with(key, child);
  }
  const copy = { ...(isObject(parent) ? parent : {}), [key]: child };
  if (child === undefined) delete copy[key];
  return copy;
}
