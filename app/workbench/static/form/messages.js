// Puts the API's errors and warnings beside the fields that they name.
import { h } from "../common/dom.js";
import { writeNumber } from "./units.js";

/** The field's own place, or else that of the nearest thing that holds it. */
export function nearestPlace(places, field) {
  let path = field;
  while (path && !places.has(path)) path = path.replace(/(^|[.[])[^.[]*$/, "");
  return { place: places.get(path), rest: field.slice(path.length).replace(/^\./, "") };
}

/** Opens every folded group around it. */
export const unfold = (element) => element.dispatchEvent(new Event("unfold", { bubbles: true }));

export function placeMessages(form, places, messages) {
  for (const old of form.querySelectorAll(".message")) old.remove();
  for (const { element, control } of places.values()) {
    delete element.dataset.level;
    for (const name of ["aria-invalid", "aria-describedby"]) control?.removeAttribute(name);
  }
  // Backwards, since each goes straight after its field; and so an error has the last word on the field's colour.
  for (const [index, { field, message, level }] of [...messages.entries()].reverse()) {
    const { place, rest } = nearestPlace(places, field);
    const { element, control, label } = place;
    const own = label.replace(/^Or (.)/, (_, initial) => initial.toUpperCase());
    const name = place === places.get("") ? rest.replace(/^body$/, "") : `${own} ${rest}`.trim();
    const attributes = { id: `${form.id}-message-${index}`, class: `message ${level}`, "data-field": field };
    const line = h("p", attributes, name ? h("b", {}, `${name} `) : null, inUnitOf(place, message));
    if (level === "error") unfold(element);
    if (!control) {
      element.prepend(line);
      continue;
    }
    element.after(line);
    if (level !== "note") element.dataset.level = level;
    control.setAttribute("aria-describedby", `${line.id} ${control.getAttribute("aria-describedby") ?? ""}`.trim());
    if (level === "error") control.setAttribute("aria-invalid", "true");
  }
}

/** The API speaks of decimals. Beside a field in percent, "for 6% write 0.06" would be bad advice. */
export function inUnitOf({ unit, value }, message) {
  if (!unit?.shift) return message;
  const written = (decimal) => `${writeNumber(Number(decimal), unit)} ${unit.label}`;
  const range = /^Must be between (\S+) and (\S+)\.(?= |$)/.exec(message);
  if (range) return `Must be between ${written(range[1])} and ${written(range[2])}.`;
  const kept = message
    .split(/(?<=\.) /)
    .filter((sentence) => !/ write \d|^It is a decimal/.test(sentence))
    .join(" ");
  const hasDecimals = /(?<![\d.])0\.\d+(?![\d%])/.test(kept) && typeof value() === "number";
  return hasDecimals ? `${kept} (In decimals: ${written(value())} is ${value()}.)` : kept || message;
}
