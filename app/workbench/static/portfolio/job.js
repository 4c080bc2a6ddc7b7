// Follows one job to its end: progress, totals, rows as they finish, and downloads.
import { call } from "../common/api.js";
import { pause } from "../common/compute.js";
import { button, fill, h, messageLines, table, toast } from "../common/dom.js";
import { counted, fixed, titled } from "../common/format.js";
import { ResultsTable } from "./results.js";

const POLL_MS = 400;
const RETRY_MS = 3000;
const PAGE_ROWS = 2000;
const DOWNLOADS = { CSV: { format: "csv" }, Excel: { format: "xlsx" }, JSON: { format: "json", whole: true } };
const TOTALS = "positions notional market_value value_at_market accrued delta gamma vega theta rho credit".split(" ");
const titleOf = (key) => (key === "market_value" ? "Value at model" : titled(key));

const hasEnded = ({ status }) => status === "done" || status === "cancelled";

export class JobView {
  #bar = h("progress", { "aria-label": "Rows priced" });
  #status = h("span", { id: "job-status", role: "status" });
  #notes = h("div");
  #totals = h("div");
  #rows;

  constructor(id, source, totalSchema, openRow) {
    this.#rows = new ResultsTable(openRow);
    Object.assign(this, { id, totalSchema, path: `v1/jobs/${encodeURIComponent(id)}` });
    this.cancel = button("Cancel", () => this.#act(() => call(this.path, { method: "DELETE" })));
    this.downloads = Object.entries(DOWNLOADS).map(([name, query]) =>
      button(name, () => this.#act(() => this.#download(query)), { disabled: true, "aria-label": `Download ${name}` }),
    );
    const downloads = h("span", { class: "controls" }, "Download", h("span", { class: "joined" }, this.downloads));
    const progress = h(
      "div",
      { class: "progress" },
      h("b", {}, source),
      this.#bar,
      this.#status,
      this.cancel,
      downloads,
    );
    this.element = h("div", { class: "job" }, progress, this.#notes, this.#totals, this.#rows.element);
  }

  /** Runs until the job has ended and all its rows are here, or until this view is taken off the page. */
  async follow() {
    for (let offset = 0; this.element.isConnected;) {
      try {
        const job = await call(this.path);
        let hasMore = false;
        if (offset !== null) {
          const page = await call(`${this.path}/results`, { query: { offset, limit: PAGE_ROWS, requests: true } });
          this.#rows.add(page.results);
          offset = page.next;
          hasMore = offset !== null && (hasEnded(job) || page.results.length === PAGE_ROWS);
        }
        this.#show(job, hasMore);
        if (hasEnded(job) && offset === null) return;
        if (!hasMore) await pause(POLL_MS);
      } catch (problem) {
        if (!problem.errors) throw problem;
        const isGone = problem.status === 404;
        const message = `${problem.message}${isGone ? "" : " What is shown may be behind; trying again."}`;
        fill(this.#notes, messageLines([{ message }], "error"));
        if (isGone) return;
        await pause(RETRY_MS);
      }
    }
  }

  #show(job, isFetching) {
    const { status, total, done, failed, workers, warnings, totals } = job;
    Object.assign(this.#bar, { max: total, value: done });
    const parts = [
      `${titled(status)}: ${fixed(done, 0)} of ${counted(total, "row")}`,
      failed > 0 && `${fixed(failed, 0)} failed`,
      !workers && !hasEnded(job) && "waiting for a worker",
      isFetching && "fetching rows",
    ];
    this.#status.textContent = parts.filter(Boolean).join(", ");
    this.cancel.hidden = hasEnded(job);
    for (const download of this.downloads) download.disabled = !hasEnded(job);
    fill(this.#notes, messageLines(warnings, "warning"));
    fill(this.#totals, totals?.length > 0 && totalsTable(totals, this.totalSchema));
  }

  async #act(work) {
    await work().catch((problem) => toast(problem.message));
  }

  /** Fetched, because a plain link could not carry the API key. */
  async #download(query) {
    const href = URL.createObjectURL(await call(`${this.path}/results`, { query, as: "blob" }));
    h("a", { href, download: `results-${this.id}.${query.format}` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  }
}

function totalsTable(totals, { fields }) {
  const keys = TOTALS.filter((key) => totals.some((total) => total[key] != null));
  const headings = [
    "Totals, in money",
    ...keys.map((key) => h("th", { scope: "col", title: fields.get(key).description }, titleOf(key))),
    ...totals[0].scenarios.map(({ name }) => `${name}: gain`),
  ];
  const rows = totals.map((total) => [
    total.currency ?? "No currency",
    ...keys.map((key) => fixed(total[key], 0)),
    ...total.scenarios.map(
      ({ value_change, positions }) =>
        fixed(value_change, 0) + (positions < total.positions ? ` (only ${positions} of ${total.positions})` : ""),
    ),
  ]);
  return table("Totals", headings, rows, { id: "totals" });
}
