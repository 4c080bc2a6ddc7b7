// A calibrated curve: its plots, and its pillars with the quotes that they reprice.
import { chart } from "../common/chart.js";
import { h, table } from "../common/dom.js";
import { basisPoints, dateOf, DAY, fixed, secondsOf } from "../common/format.js";
import { writeQuote } from "./quotes.js";

const EVEN_POINTS = 80;

/** Even dates, and both sides of each pillar, where forwards and hazards jump. */
export function datesToPlot({ valuation_date, pillars }) {
  const [start, knots] = [secondsOf(valuation_date), pillars.map(({ date }) => secondsOf(date))];
  const end = Math.max(...knots);
  const even = Array.from({ length: EVEN_POINTS }, (_, index) => start + ((end - start) * index) / EVEN_POINTS);
  const times = [...even, ...knots, ...knots.map((knot) => knot + DAY)];
  return [...new Set(times.filter((time) => time >= start + DAY && time <= end).map(dateOf))].sort();
}

function missOf({ type }, error) {
  if (type === "discount") return fixed(error, 8);
  return type === "bond" ? `${fixed(error, 4)} pts` : basisPoints(error, 4);
}

export function report(kind, curve, quoteSchema) {
  const { points, pillars, quotes } = curve;
  const x = { label: "Date", values: points.map(({ date }) => secondsOf(date)), format: dateOf };
  const knots = points.flatMap(({ date }, index) => (pillars.some((pillar) => pillar.date === date) ? [index] : []));
  const charts = kind.charts.map((lines) => {
    const series = lines.map((line, index) => ({
      ...line,
      values: points.map((point) => point[line.key]),
      width: index ? 1.5 : 2,
      dots: index ? [] : knots,
    }));
    const spec = { x, series, home: points.length - 1, isTime: true, isPercent: lines[0].isPercent, sync: kind.name };
    return chart(lines.map(({ label }) => label).join(" and "), spec);
  });
  const columns = kind.charts.flat();
  const rows = quotes.map(({ quote, date, repricing_error }) => [
    writeQuote(quote, quoteSchema),
    date,
    ...columns.map(({ key, format }) => format(pillars.find((pillar) => pillar.date === date)[key])),
    missOf(quote, repricing_error),
  ]);
  const headings = ["Quote", "Pillar", ...columns.map(({ label }) => label), "Repricing error"];
  return [h("div", { class: "pair" }, charts), table("Pillars", headings, rows)];
}
