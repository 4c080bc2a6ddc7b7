// Quotes as a desk pastes them, a line each: `2Y 3.52`, `deposit ON 3.9%`, `cds 5Y quoted_spread=290 coupon=100bp`.
import { BASIS_POINTS, notANumber, PERCENT, plain, readNumber, unitOf, writeNumber } from "../form/units.js";

const FIGURES = { discount: "discount_factor", bond: "clean_price", cds: "spread", hazard: "hazard_rate" };
const TENOR = /^(\d+Y(\d+M)?|\d+[DWM]|[OTS]\/?N)$/i;
const DATE = /^\d{4}-\d\d-\d\d$/;
// If every figure is under these, in the unit assumed, they are far more likely to be in another.
const SUSPECT = new Map([
  [PERCENT, 0.2],
  [BASIS_POINTS, 10],
]);
const HIGHEST_BARE_COUPON = 0.2;

const figureOf = (type) => FIGURES[type] ?? "rate";

/** The unit that a bare figure is read in, for this type of quote. */
export const unitFor = (schema, type) => unitOf(figureOf(type), schema.fields.get(figureOf(type)));

/** Gives `quotes`, the `lines` that they were on, and `errors`. `schema` is one quote's. */
export function readQuotes(text, schema, defaultType) {
  const [quotes, lines, errors, bare] = [[], [], [], []];
  for (const [index, line] of text.split(/\r?\n/).entries()) {
    // A comma between digits stays in its word, since 3,52 is one number to some and two to others.
    const words = line
      .replace(/#.*/, "")
      .replace(/ +(?=%|bp\b)/g, "")
      .replace(/(\d{4}-\d\d-\d\d),/, "$1 ")
      .split(/[\s;]+|(?<!\d),|,(?!\d)/)
      .filter(Boolean);
    if (!words.length) continue;
    try {
      quotes.push(readLine(words, schema, defaultType, bare));
      lines.push(index + 1);
    } catch (error) {
      if (!(error instanceof SyntaxError)) throw error;
      errors.push({ field: `Line ${index + 1}`, message: error.message });
    }
  }
  if (bare.length && bare.every(({ figure, unit }) => Math.abs(figure) < SUSPECT.get(unit))) {
    const { label } = bare[0].unit;
    errors.push({
      field: "Quotes",
      message: `They are read in ${label}, and look too small. If they are right, type ${label} after each.`,
    });
  }
  return { quotes, lines, errors };
}

function readLine(words, schema, defaultType, bare) {
  const types = schema.fields.get("type").choices;
  const type = words.map((word) => word.toLowerCase()).find((word) => types.includes(word)) ?? defaultType;
  const quote = {};
  for (const word of words) {
    const [key, text] = word.includes("=") ? word.split(/=(.*)/) : [keyOf(word, type, schema), word];
    const field = schema.fields.get(key);
    if (!field) throw new SyntaxError(`A quote has no “${key}”. It has ${[...schema.fields.keys()].join(", ")}.`);
    if (key in quote) throw new SyntaxError(`“${word}” gives the ${key.replaceAll("_", " ")} a second time.`);
    quote[key] =
      key === "type" ? text.toLowerCase() : field.kind === "number" ? numberIn(text, unitOf(key, field), bare) : text;
    // A CDS's coupon is quoted in basis points, like its spread, but a bond's in percent.
    if (key === "coupon" && quote.coupon > HIGHEST_BARE_COUPON && !/%|bp/.test(text))
      throw new SyntaxError(`“${word}” would be ${text}%. Give its unit: ${text}bp or ${text}%.`);
  }
  return { type, ...quote };
}

function keyOf(word, type, schema) {
  if (schema.fields.get("type").choices.includes(word.toLowerCase())) return "type";
  if (DATE.test(word)) return schema.fields.has("date") ? "date" : "maturity_date";
  if (TENOR.test(word)) return "tenor";
  if (/^[-+−.\d]/.test(word)) return figureOf(type);
  throw new SyntaxError(`“${word}” is not a type, a tenor such as 6M, a date or a figure. # starts a comment.`);
}

function numberIn(text, assumed, bare) {
  const stated = assumed.shift ? [PERCENT, BASIS_POINTS].find((unit) => text.endsWith(unit.label)) : undefined;
  const value = text.includes(",") ? NaN : readNumber(text, stated ?? assumed);
  if (Number.isNaN(value)) throw new SyntaxError(notANumber(text));
  if (!stated && assumed.shift && value) bare.push({ figure: readNumber(text, plain()), unit: assumed });
  return value;
}

/** The line that reads back as this quote. */
export function writeQuote(quote, schema) {
  const unnamed = ["type", "tenor", "date", "maturity_date", figureOf(quote.type)];
  const keys = [...new Set([...unnamed, ...Object.keys(quote)])].filter((key) => quote[key] != null);
  const words = keys.map((key) => {
    const unit = unitOf(key, schema.fields.get(key));
    const text = unit.shift ? writeNumber(quote[key], unit) + unit.label : quote[key];
    return unnamed.includes(key) ? text : `${key}=${text}`;
  });
  return words.join(" ");
}
