// The control for each kind of field. Each shows `value`, and calls `commit` with a new one; undefined clears it.
import { h, options } from "../common/dom.js";
import { titled } from "../common/format.js";
import { layOut, readJson } from "../common/json.js";
import { Unreadable } from "./draft.js";
import { currencyCode, datesIn } from "./spellings.js";
import { notANumber, readNumber, writeNumber } from "./units.js";

const MOST_ROWS = 9;

/** `read` turns text into a value, or throws a SyntaxError that says why it cannot. */
function typed(tag, { field, value, commit }, write, read, attributes = {}) {
  const input = h(tag, { autocomplete: "off", autocapitalize: "off", spellcheck: "false", ...attributes });
  const isBlank = value === undefined || (value === null && field.kind !== "json");
  input.value = value instanceof Unreadable ? value.text : isBlank ? "" : write(value);
  const fitRows = () => tag === "textarea" && (input.rows = Math.min(input.value.split("\n").length, MOST_ROWS));
  fitRows();
  input.addEventListener("input", () => {
    fitRows();
    let entered;
    try {
      entered = input.value.trim() ? read(input.value.trim()) : undefined;
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      entered = new Unreadable(input.value, error.message, field.kind);
    }
    commit(entered);
  });
  return input;
}

function numberOrThrow(text, unit) {
  const value = readNumber(text, unit);
  if (Number.isNaN(value)) throw new SyntaxError(notANumber(text));
  return value;
}

function dateOrThrow(text) {
  const [day, other] = datesIn(text);
  if (!day) throw new SyntaxError(`“${text}” is not a date. Write it like 2030-03-15 or 15 Mar 2030.`);
  if (other) throw new SyntaxError(`“${text}” could be ${day} or ${other}. Write it year first, or name the month.`);
  return day;
}

function number(setting) {
  const { field, unit } = setting;
  const write = (value) => writeNumber(value, unit);
  const attributes = { class: "number", placeholder: field.default === undefined ? null : write(field.default) };
  const input = typed("input", setting, write, (text) => numberOrThrow(text, unit), attributes);
  input.addEventListener("keydown", (event) => nudge(event, input, field.isWhole, unit));
  return input;
}

/** The arrow keys move a number by one in its second digit; with Shift, its third. */
function nudge(event, input, isWhole, unit) {
  const direction = { ArrowUp: 1, ArrowDown: -1 }[event.key];
  const shown = Number(writeNumber(readNumber(input.value || input.placeholder, unit), unit));
  if (!direction || !Number.isFinite(shown)) return;
  event.preventDefault();
  // Just inside the move, so that a step across a power of ten is undone by the step back.
  const size = Math.abs(shown * (1 + direction * Math.sign(shown) * 1e-9)) || 1;
  const step = 10 ** (Math.floor(Math.log10(size)) - (event.shiftKey ? 2 : 1));
  input.value = Number((shown + direction * (isWhole ? Math.max(step, 1) : step)).toPrecision(13));
  input.dispatchEvent(new Event("input"));
}

function text(setting) {
  const read = setting.key === "currency" ? currencyCode : String;
  return typed("input", setting, String, read, { placeholder: setting.field.default });
}

const date = (setting) => typed("input", setting, String, dateOrThrow, { placeholder: "yyyy-mm-dd" });
const json = (setting) => typed("textarea", setting, (value) => layOut(value, { width: 56 }), readJson);

/** A comma separates the entries of a list only before a space: 54,3 may be one number. */
export const wordsOf = (line) => line.split(/,?[\s;]+|,$/).filter(Boolean);

/** A date is one word, or three, as in 15 Dec 2030. */
function datesOrThrow(line) {
  const [words, days] = [wordsOf(line), []];
  while (words.length) days.push(dateOrThrow(words.splice(0, datesIn(words[0]).length ? 1 : 3).join(" ")));
  return days;
}

/** How the entries of a list are written and read. */
function entries(item, unit) {
  if (item.kind !== "number") return { write: (values) => values, read: datesOrThrow };
  return {
    write: (values) => values.map((each) => writeNumber(each, unit)),
    read: (line) => wordsOf(line).map((each) => numberOrThrow(each, unit)),
  };
}

function list(setting) {
  const { write, read } = entries(setting.field.item, setting.unit);
  const attributes = { class: "wrapping", placeholder: "Separated by spaces or lines" };
  return typed("textarea", setting, (values) => write(values).join(" "), read, attributes);
}

function table(setting) {
  const { write, read } = entries(setting.field.item.item, setting.unit);
  function aligned(rows) {
    const cells = rows.map(write);
    const width = (column) => Math.max(...cells.map((row) => row[column]?.length ?? 0));
    return cells
      .map((row) =>
        row
          .map((cell, column) => cell.padEnd(width(column)))
          .join(" ")
          .trimEnd(),
      )
      .join("\n");
  }
  const readRows = (lines) => lines.split(/\s*\n\s*/).map(read);
  return typed("textarea", setting, aligned, readRows, { placeholder: "A row a line" });
}

const choiceLabel = (choice) => (typeof choice === "boolean" ? (choice ? "Yes" : "No") : titled(String(choice)));

function choice({ field, value, commit }) {
  const listed = field.choices.map((each, index) => [index, choiceLabel(each)]);
  const input = h("select", {}, options(field.default === undefined ? [[-1, "–"], ...listed] : listed));
  input.value = field.choices.indexOf(value ?? field.default);
  input.addEventListener("change", () => {
    const chosen = field.choices[input.value];
    commit(chosen === field.default ? undefined : chosen);
  });
  return input;
}

function choices({ field, value, commit }) {
  const all = field.item.choices;
  const chosen = value ?? field.default ?? [];
  const onchange = () => commit(all.filter((_, index) => boxes[index].checked));
  const boxes = all.map((each) => h("input", { type: "checkbox", checked: chosen.includes(each), onchange }));
  const labels = boxes.map((box, index) => h("label", {}, box, choiceLabel(all[index])));
  return h("div", { class: "checks", role: "group", tabindex: -1 }, labels);
}

export const CONTROLS = { number, text, date, json, list, table, choice, choices };
