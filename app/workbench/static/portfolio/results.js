// A job's rows as a table that can be sorted and searched. All are held, but only the first few hundred are drawn.
import { button, fill, h, messageLines, table } from "../common/dom.js";
import { cheapOrRich, counted, errorBound, fixed, greek, percent, places, points } from "../common/format.js";

const DRAWN_AT_A_TIME = 200;

// Each is a title, how to read it from a row, and its format. A column that no row has is left out.
const COLUMNS = [
  ["Id", (row) => row.id, String],
  ["Currency", (row) => row.result?.currency, (value) => value ?? "–"],
  ["Clean", (row) => row.result?.price?.clean, points],
  ["Error", (row) => row.result?.price?.error, errorBound],
  ["Market price", (row) => row.clean_price, points],
  ["Cheap or rich", (row) => row.cheapness, cheapOrRich],
  ["Parity", (row) => row.result?.analytics?.parity, points],
  ["Premium", (row) => row.result?.analytics?.premium, percent],
  ["Bond floor", (row) => row.result?.analytics?.bond_floor, points],
  ["Delta", (row) => row.result?.greeks?.delta, greek("delta")],
  ["Gamma", (row) => row.result?.greeks?.gamma, greek("gamma")],
  ["Vega", (row) => row.result?.greeks?.vega, greek("vega")],
  ["Implied vol", (row) => row.implied_volatility, percent],
  ["Quantity", (row) => row.position?.quantity, (value) => fixed(value, Number.isInteger(value) ? 0 : 2)],
  ["Value at model", (row) => row.position?.market_value, places(0)],
  ["Value at market", (row) => row.position?.value_at_market, places(0)],
  ["Hedge, shares", (row) => row.position?.hedge_shares, places(0)],
];
const byText = new Intl.Collator("en", { numeric: true }).compare;

export class ResultsTable {
  #rows = [];
  #sort = { title: null, direction: 1 };
  #most = DRAWN_AT_A_TIME;
  #search = h("input", { type: "search", placeholder: "Find by id", "aria-label": "Find by id" });
  #onlyFailed = h("input", { type: "checkbox" });
  #holder = h("div");
  element = h(
    "div",
    { class: "rows" },
    h(
      "div",
      { class: "filters", oninput: () => this.#draw() },
      this.#search,
      h("label", {}, this.#onlyFailed, "Failed only"),
    ),
    this.#holder,
  );

  /** `open` is given a row whose id is pressed. */
  constructor(open) {
    this.open = open;
  }

  add(rows) {
    if (!rows.length) return;
    this.#rows = this.#rows.concat(rows);
    this.#draw();
  }

  #columns() {
    const scenarios = this.#rows.find((row) => row.scenarios?.length)?.scenarios ?? [];
    const moved = scenarios.flatMap(({ name }, index) => [
      [`${name}: clean`, (row) => row.scenarios?.[index]?.price?.clean, points],
      [`${name}: gain`, (row) => row.scenarios?.[index]?.value_change, places(0)],
    ]);
    return [...COLUMNS, ...moved].filter(([, read]) => this.#rows.some((row) => read(row) != null));
  }

  #chosen(columns) {
    const wanted = this.#search.value.trim().toLowerCase();
    const rows = this.#rows.filter(
      (row) => (row.error || !this.#onlyFailed.checked) && String(row.id).toLowerCase().includes(wanted),
    );
    const read = columns.find(([title]) => title === this.#sort.title)?.[1];
    if (!read) return rows;
    const compare = (a, b) => (typeof a === "number" && typeof b === "number" ? a - b : byText(a, b));
    // A row with no figure goes last in either direction.
    const [filled, empty] = [rows.filter((row) => read(row) != null), rows.filter((row) => read(row) == null)];
    return [...filled.sort((a, b) => this.#sort.direction * compare(read(a), read(b))), ...empty];
  }

  #heading(title) {
    const direction = title === this.#sort.title ? this.#sort.direction : 0;
    const sort = () => {
      this.#sort = { title, direction: direction === 1 ? -1 : 1 };
      this.#draw();
    };
    const order = { 1: "ascending", "-1": "descending" }[direction];
    return h("th", { scope: "col", "aria-sort": order }, button(title, sort));
  }

  #draw() {
    const columns = this.#columns();
    const rows = this.#chosen(columns);
    const opener = (row) =>
      button(String(row.id), () => this.open(row), { class: "link", title: "Open in the Bond tab" });
    const cells = rows
      .slice(0, this.#most)
      .map((row) => [
        row.request?.market && row.result.price ? opener(row) : String(row.id),
        ...columns.slice(1).map(([, read, format]) => format(read(row))),
        h("td", { class: "remarks" }, remarks(row)),
      ]);
    const more = () => {
      this.#most += DRAWN_AT_A_TIME;
      this.#draw();
    };
    const headings = [...columns.map(([title]) => this.#heading(title)), h("th", { class: "remarks" }, "Remarks")];
    const [focused, scrolled] = [this.#holder.querySelector("button:focus"), this.#holder.firstChild?.scrollLeft];
    fill(
      this.#holder,
      table("Results", headings, cells, { id: "results" }),
      h(
        "p",
        { class: "basis" },
        `${fixed(cells.length, 0)} of ${counted(this.#rows.length, "row")} shown `,
        rows.length > cells.length && button("Show more", more),
      ),
    );
    this.#holder.firstChild.scrollLeft = scrolled;
    [...this.#holder.querySelectorAll("button")].find((each) => each.textContent === focused?.textContent)?.focus();
  }
}

function remarks(row) {
  const { error, result } = row;
  const notes = error?.errors?.length ? error.errors : error ? [{ message: error.detail }] : (result.warnings ?? []);
  const unpriced = (row.scenarios ?? []).filter(({ error }) => error);
  return [
    messageLines(notes, row.error ? "error" : "warning"),
    messageLines(
      unpriced.map(({ name, error }) => ({ field: name, message: error.detail })),
      "error",
    ),
  ];
}
