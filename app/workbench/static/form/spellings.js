// Numbers, dates and currencies as people type or paste them. These are the spellings that a portfolio's file takes.

const DECORATED = /^([-+]?) ?([$€£¥]?) ?(-?)([\d.,][\d.,' ]*?)(e[-+]?\d{1,3})? ?(%|pct|percent|bps?|[$€£¥]|)(-?)$/;
// Groups are of three digits, or in India of two before the last.
const form = (mark, groupers) =>
  RegExp(String.raw`^(?=.*\d)([1-9]\d{0,2}([${groupers}])(?:(?:\d{3}\2)*|(?:\d\d\2)+)\d{3}|\d*)(?:[${mark}](\d*))?$`);
// The page writes a decimal point, so that reading comes first: 1,000 is a thousand.
const FORMS = [form(".", ",' "), form(",", ".' ")];
const SIGNS = { pct: "%", percent: "%", bps: "bp" };

/** Gives `digits`, which Number reads, and the `sign` of a unit or currency; or null. A price may be in 32nds. */
export function spelledNumber(typed, isPrice) {
  const text = typed.trim().toLowerCase().replace(/\s+/g, " ").replace(/[−–]/g, "-").replaceAll("’", "'");
  const fraction = /^(\d{1,4}) (\d\d?)\/(2|4|8|16|32|64)$/.exec(text)?.map(Number);
  if (fraction && fraction[2] < fraction[3]) return { digits: `${fraction[1] + fraction[2] / fraction[3]}`, sign: "" };
  const ticks = isPrice && /^(\d{1,4})-([0-2]\d|3[01])(\+?)$/.exec(text);
  if (ticks) return { digits: `${Number(ticks[1]) + (Number(ticks[2]) + ticks[3].length / 2) / 32}`, sign: "" };
  const parts = DECORATED.exec(text.replace(/^([$€£¥] ?)?\((.*)\)(%?)$/, "-$1$2$3"));
  if (!parts) return null;
  const [, first, before, inner, figure, power = "", after, last] = parts;
  const [found, minus] = [FORMS.map((each) => each.exec(figure)).find(Boolean), first + inner + last];
  if (!found || minus.length > 1 || (before && after)) return null;
  const digits = `${minus}${found[1].replace(/\D/g, "") || 0}.${found[3] || 0}${power}`;
  return { digits, sign: SIGNS[after] ?? before + after };
}

const MONTHS = "january february march april may june july august september october november december".split(" ");
const TIME = /[ t:]\d\d?:\d\d(:\d\d(\.\d+)?)? ?([ap]m|z|[+-]\d\d:?\d\d)?$/;
const FIRST_TWO_DIGIT_YEAR = 1960;

const isoOf = (...parts) => new Date(Date.UTC(...parts)).toISOString().slice(0, 10);

/** Every date that the text could be, as the API writes it: none, one, or two for the likes of 03/04/2027. */
export function datesIn(typed) {
  const text = typed.trim().toLowerCase().replace(TIME, "");
  if (/^[2-7]\d{4}$/.test(text)) return [isoOf(1899, 11, 30 + Number(text))]; // a spreadsheet's serial number
  const parts = text
    .replace(/^(\d{4})(\d\d)(\d\d)$/, "$1-$2-$3")
    .replace(/(?<=\d)(st|nd|rd|th)\b/, "")
    .replace(/[a-z]+/g, " $& ")
    .split(/[-/.,\s年月日년월일]+/)
    .filter(Boolean);
  const numbers = parts.filter((part) => /^\d{1,4}$/.test(part));
  const named = MONTHS.findIndex((name) => parts.some((part) => part.length >= 3 && name.startsWith(part))) + 1;
  if (parts.length !== 3 || numbers.length !== (named ? 2 : 3)) return [];
  const isYearFirst = numbers[0].length === 4;
  const written = isYearFirst ? numbers.shift() : numbers.pop();
  if (written.length % 2) return [];
  const year = written.length === 4 ? Number(written) : FIRST_TWO_DIGIT_YEAR + ((Number(written) + 40) % 100);
  const pair = named ? [named, Number(numbers[0])] : numbers.map(Number);
  const days = (named || isYearFirst ? [pair] : [pair, pair.toReversed()])
    .map(([month, day]) => [isoOf(year, month - 1, day), [year, month, day]])
    .filter(([iso, wanted]) => String(iso.split("-").map(Number)) === String(wanted)); // 30 February rolls over
  return [...new Set(days.map(([iso]) => iso))];
}

/** In capitals, unless that would turn a minor unit such as GBp into its major one. */
export const currencyCode = (text) => (/^[A-Z]{2}/.test(text) ? text : text.toUpperCase());

/** Whether a sign such as $ is one that this currency is written with. */
export function isSignOf(sign, currency) {
  const format = new Intl.NumberFormat("en", { style: "currency", currency, currencyDisplay: "narrowSymbol" });
  return format.format(1).includes(sign);
}
