// Builds elements. A string is always made a text node, never markup.

/** Attributes that are null, undefined or false are left out; `onclick` and the like are listeners. */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value != null && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child != null && child !== false));
  return element;
}

export const byId = (id) => document.getElementById(id);

export const button = (label, onclick, attributes = {}) =>
  h("button", { type: "button", onclick, ...attributes }, label);

/** `choices` are pairs of a value and its label. */
export const options = (choices) => choices.map(([value, label]) => h("option", { value }, label));

export const select = (label, choices, onchange) => h("select", { "aria-label": label, onchange }, options(choices));

/** A table that scrolls sideways within its panel. */
export function table(label, headings, rows, attributes = {}) {
  const head = headings.map((title) => (title instanceof Node ? title : h("th", { scope: "col" }, title)));
  const body = rows.map((row) =>
    h(
      "tr",
      {},
      row.map((cell) => (cell?.tagName === "TD" ? cell : h("td", {}, cell))),
    ),
  );
  const whole = h("table", attributes, h("thead", {}, h("tr", {}, head)), h("tbody", {}, body));
  return h("div", { class: "scroller", role: "group", "aria-label": label, tabindex: 0 }, whole);
}

/** The API's errors or warnings. `usual`, which is `error` or `warning`, is the level of those that name none. */
export const messageLines = (messages, usual) =>
  messages.map(({ field, message, level = usual }) =>
    h("p", { class: `message ${level}` }, field && field !== "body" ? h("b", {}, `${field} `) : null, message),
  );

export const notesLast = (warnings) => warnings.toSorted((a, b) => (a.level === "note") - (b.level === "note"));

/** A modal dialog, which leaves the page when it closes. */
export function showDialog(label, content, size) {
  const dialog = h("dialog", { class: size, "aria-label": label, onclose: () => dialog.remove() }, content);
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

let toastTimer;

export function toast(text) {
  fill(byId("toast"), h("p", {}, text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => fill(byId("toast")), 2500 + 50 * text.length);
}
