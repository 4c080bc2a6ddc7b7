// The cells that the Bond view's tables and lists share.
import { h } from "../common/dom.js";

/** Text, which is set left and may wrap. */
export const words = (text, tag = "td") => h(tag, { scope: tag === "th" && "col", class: "words wraps" }, text);

/** Makes headings of `[field, title]` pairs, each with the field's description from `schema`. */
export const headingOf =
  (schema) =>
  ([field, title]) =>
    h("th", { scope: "col", title: schema.fields.get(field).description }, title);

/** A gain to the right of the middle and a loss to the left; or, as a `share`, from the left. */
export function barOf(value, widest, kind = value < 0 ? "down" : "up") {
  const bar = h("span", { class: `bar ${kind}` });
  bar.style.setProperty("--size", Math.abs(value) / widest);
  return bar;
}

/** A line of a list of figures, with the field's description from `schema`. */
export function figureRow(schema, key, label, text, prefix = "") {
  const title = schema.fields.get(key)?.description;
  return h("div", { title }, h("dt", {}, label), h("dd", { "data-figure": prefix + key }, text));
}
