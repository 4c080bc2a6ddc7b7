// Writes figures. One that does not apply is a dash, never a zero.

const NONE = "–";
const formats = new Map();

export function fixed(value, places, signDisplay = "negative") {
  if (value == null) return NONE;
  const key = places + signDisplay;
  if (!formats.has(key)) {
    const options = { minimumFractionDigits: places, maximumFractionDigits: places, signDisplay };
    formats.set(key, new Intl.NumberFormat("en-US", options));
  }
  return formats.get(key).format(value).replace("-", "−");
}

export const signed = (value, places) => fixed(value, places, "exceptZero");
export const places = (count) => (value) => fixed(value, count);
export const points = (value) => fixed(value, 3);
export const percent = (value, places = 2) => (value == null ? NONE : `${fixed(value * 100, places)}%`);
export const basisPoints = (value, places = 1) => (value == null ? NONE : `${fixed(value * 1e4, places)} bp`);

/** To so many significant digits, with between `fewest` and `most` places. */
export function significant(value, digits, fewest = 0, most = 8) {
  const needed = value ? digits - 1 - Math.floor(Math.log10(Math.abs(value))) : fewest;
  return fixed(value, Math.min(Math.max(needed, fewest), most));
}

export const greek = (name) => places(name === "gamma" ? 5 : 4);
export const stockPrice = (value) => significant(value, 4, 2);

/** Rounded up, so that it never claims more accuracy than the solver did. */
export function errorBound(error) {
  if (error == null) return NONE;
  const places = error < 0.01 ? 4 : 3;
  return `± ${fixed(Math.ceil(error * 10 ** places - 1e-6) / 10 ** places, places)}`;
}

/** `gap` is the model's price less the market's. */
export function cheapOrRich(gap) {
  const size = points(gap && Math.abs(gap));
  return gap == null || size === points(0) ? size : `${size} ${gap > 0 ? "cheap" : "rich"}`;
}

export const counted = (count, noun) => `${fixed(count, 0)} ${noun}${count === 1 ? "" : "s"}`;

const NAMES = {
  afv: "AFV",
  pde: "PDE",
  adi: "ADI",
  crr: "CRR",
  cir: "CIR",
  bdt: "BDT",
  cds: "CDS",
  fx: "FX",
  fx_rate: "FX rate",
  ascot: "ASCOT",
  us_144a: "US 144A note",
  a_share: "Chinese A-share",
  fixed_fx: "Fixed FX",
  davis_lischka: "Davis-Lischka",
  tsiveriotis_fernandes: "Tsiveriotis-Fernandes",
  goldman_sachs: "Goldman Sachs",
  monte_carlo: "Monte Carlo",
  hull_white: "Hull-White",
  libor_market: "LIBOR market",
  das_sundaram: "Das-Sundaram",
  credit_grades: "CreditGrades",
  nelson_siegel_svensson: "Nelson-Siegel-Svensson",
};

/** An identifier of the API's, as a label. */
export function titled(name) {
  if (Object.hasOwn(NAMES, name)) return NAMES[name];
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
}

/** `bond.calls[1].trigger` is "Call 2", and the first is just "Call". */
export function triggerName(field) {
  const [, name, index] = /([a-z_]+?)s?(?:\[(\d+)\])?\.trigger$/.exec(field) ?? [null, field];
  return titled(name) + (index > 0 ? ` ${Number(index) + 1}` : "");
}

/** A result's `method`, as the solver and its size. */
export function methodUsed({ name, scheme, nodes, rate_nodes, steps, states, paths }) {
  const sizes = Object.entries({
    node: nodes,
    rate: rate_nodes,
    step: steps,
    state: states > 1 && states,
    path: paths,
  });
  const size = sizes.filter(([, count]) => count).map(([noun, count]) => counted(count, noun));
  return { solver: titled(name) + (scheme ? ` (${titled(scheme)})` : ""), size: size.join(" × ") };
}

export const DAY = 86_400;
export const secondsOf = (date) => Date.parse(date) / 1000;
export const dateOf = (seconds) => new Date(seconds * 1000).toISOString().slice(0, 10);
