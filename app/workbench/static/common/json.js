// Reads JSON without losing any of it, and writes it compactly.

const TOKENS = /("(?:[^"\\]|\\.)*")(\s*:)?|[{}]|-?\d[\d.eE+-]*/g;

export const isObject = (value) => value != null && Object.getPrototypeOf(value) === Object.prototype;

/** As JSON.parse, but it refuses what that would drop or change in silence. */
export function readJson(text) {
  const value = JSON.parse(text);
  const open = [];
  for (const [token, string, colon] of text.matchAll(TOKENS)) {
    if (token === "{") open.push(new Set());
    else if (token === "}") open.pop();
    else if (colon) {
      const name = JSON.parse(string);
      if (open.at(-1).has(name)) throw new SyntaxError(`${string} is given twice. Keep one.`);
      open.at(-1).add(name);
    } else if (!string && !isExact(token)) throw new SyntaxError(`${token} is too large to hold exactly.`);
  }
  return value;
}

const isExact = (digits) =>
  Number.isFinite(Number(digits)) && (/[.eE]/.test(digits) || BigInt(digits) === BigInt(Number(digits)));

/** What fits in `width` stays on one line. `literal` writes a value that is neither a list nor an object. */
export function layOut(value, { width = 100, step = "  ", literal = JSON.stringify } = {}) {
  function write(item, indent, room) {
    const isList = Array.isArray(item);
    if (!isList && !isObject(item)) return literal(item);
    const entries = Object.entries(item).map(([key, each]) => [isList ? "" : `${JSON.stringify(key)}: `, each]);
    const [opening, closing] = isList ? "[]" : "{}";
    const line = opening + entries.map(([label, each]) => label + write(each, "", Infinity)).join(", ") + closing;
    if (line.length <= room || (isList && item.every((each) => typeof each !== "object"))) return line;
    const inner = indent + step;
    const lines = entries.map(([label, each]) => inner + label + write(each, inner, width - (inner + label).length));
    return `${opening}\n${lines.join(",\n")}\n${indent}${closing}`;
  }
  return write(value, "", width);
}

const sorted = (_, value) =>
  isObject(value) ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;

export const areEqual = (one, other) => JSON.stringify(one, sorted) === JSON.stringify(other, sorted);
