// A desk types 35 for a volatility and 250 for a spread. The API takes decimals. This is the only place between them.
import { isSignOf, spelledNumber } from "./spellings.js";

export const PERCENT = { label: "%", shift: 2 };
export const BASIS_POINTS = { label: "bp", shift: 4 };
export const plain = (label = "") => ({ label, shift: 0 });
export const POINTS = plain("pts");
const [MONEY, PER_SHARE] = [plain("ccy"), plain("/share")];

const BY_NAME = new Map([
  ["spread", BASIS_POINTS],
  ["quoted_spread", BASIS_POINTS],
  ["level", PERCENT],
  ["call_level", PERCENT],
  ["moneyness", PERCENT],
  ["face_value", MONEY],
  ["ratio", plain("shares")],
  ["conversion_ratio", plain("shares")],
  ["shares", plain("shares")],
]);
// The first that a field's description matches. A shift always comes with its label, so a poor match misleads nobody.
const BY_DESCRIPTION = [
  [/per unit|no unit/i, plain()],
  [/\bdecimals?\b/i, PERCENT],
  [/\bpoints\b/i, POINTS],
  [/\bmultiple\b/i, plain("×")],
  [/currency/i, PER_SHARE],
  [/per year/i, plain("/year")],
  [/\byears\b/i, plain("years")],
  [/\bdays\b|\bcloses\b/i, plain("days")],
];

export function unitOf(name, field) {
  if (field.kind === "json") return plain("JSON");
  const hasNumbers = [field, field.item, field.item?.item].some((each) => each?.kind === "number");
  if (!hasNumbers || name.includes("correlation")) return plain();
  return BY_NAME.get(name) ?? BY_DESCRIPTION.find(([words]) => words.test(field.description))?.[1] ?? plain();
}

/** Moves the decimal point in the digits, since 0.07 * 100 is not 7. */
function shifted(digits, places) {
  const [mantissa, exponent = 0] = String(digits).split(/e/i);
  return Number(`${mantissa}e${Number(exponent) + places}`);
}

export const writeNumber = (value, unit) => String(shifted(value, unit.shift));

/** NaN unless it is a number whose sign, if it has one, suits the unit. A price of 102% of face is 102 points. */
export function readNumber(text, unit) {
  const bare = unit.label && text.endsWith(unit.label) ? text.slice(0, -unit.label.length) : text;
  const { digits, sign } = spelledNumber(bare, unit === POINTS) ?? {};
  const stated = [PERCENT, BASIS_POINTS].find(({ label }) => label === sign);
  const isMoney = unit === MONEY || unit === PER_SHARE;
  const suits = stated ? unit.shift || (unit === POINTS && stated === PERCENT) : isMoney;
  if (!digits || (sign && (!suits || bare !== text))) return NaN;
  const value = shifted(digits, unit.shift ? -(stated ?? unit).shift : 0);
  return Number.isFinite(value) ? value : NaN;
}

// In the unit shown. A figure under its limit is more likely a decimal, as the API takes it, than so small.
const LEAST_USUAL = { spread: 10, quoted_spread: 10, level: 5, moneyness: 5, recovery: 1, volatility: 1, volatilities: 1 };
const LEAST_USUAL_RATE = 0.1;

/** Why the numbers typed at `path` of a `draft` may not mean what they are read as, if they may not. */
export function doubtAbout(words, path, unit, draft) {
  const spelled = words.map((word) => spelledNumber(word));
  if (spelled.includes(null)) return null;
  const least = (!path.includes("short_rate") && LEAST_USUAL[path.at(-1)]) || LEAST_USUAL_RATE;
  const figures = spelled.map(({ digits, sign }) => (sign ? NaN : Number(digits)));
  // Not a whole number, which may only be the start of a longer one. Typing the unit settles it.
  if (unit.shift && figures.every((each) => Math.abs(each) < least) && !figures.every(Number.isInteger))
    return `It is read in ${unit.label}, and looks too small. If it is right, type ${unit.label} after it.`;
  // 1,487 is a thousand times as much to some as to others.
  const comma = words.findIndex((word) => /^[^.]*,[^.]*$/.test(word) && !word.includes(",000"));
  if (comma >= 0) return `“${words[comma]}” is read as ${Number(spelled[comma].digits)}.`;
  const currency = draft.get("bond", "currency");
  const isInBondsCurrency = unit === MONEY || (unit === PER_SHARE && !draft.get("market", "fx"));
  if (!isInBondsCurrency || typeof currency !== "string" || !/^[A-Z]{3}$/.test(currency)) return null;
  const foreign = spelled.find(({ sign }) => !isSignOf(sign, currency));
  return foreign ? `It is in ${foreign.sign}, and the bond is in ${currency}. Nothing was converted.` : null;
}

export const notANumber = (text) =>
  `“${text}” is not a number.${text.includes(",") ? " Use a point for decimals, and no thousands separator." : ""}`;
