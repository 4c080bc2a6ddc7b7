// The Portfolio view: sends a file as a job, or reopens an earlier job.
import { call } from "../common/api.js";
import { button, fill, h, options, select, toast } from "../common/dom.js";
import { dropZone } from "../common/drop-zone.js";
import { counted } from "../common/format.js";
import { Panel } from "../common/panel.js";
import { Draft } from "../form/draft.js";
import { Form } from "../form/form.js";
import { rowSheet } from "../saved/sheets.js";
import { JobView } from "./job.js";

const LISTED = 50;
const COLUMNS = `A row a bond, with rates as decimals. Typical columns: id, currency, quantity, face_value, issue_date,
  maturity_date, coupon_rate, conversion_ratio, valuation_date, spot, volatility, yield_curve, spread, clean_price.
  A saved_bond column stands for a bond's terms.`;
const MAPPING = `Bloomberg's usual titles are read too. Map any others under Columns, and send the file again:
  Kupon=coupon_rate (%); Notes=#`;
const SCENARIOS = 'Scenarios are JSON, in decimals: [{"name": "crash", "spot": -0.3, "volatility": 0.1}]';

export class PortfolioView {
  #options = new Draft();
  #file;
  #again = button("", () => this.#sendFile(this.#file), { hidden: true });
  #earlier = select("Earlier jobs", [], () => this.#reopen());
  #panel = new Panel("job", "Results", this.#earlier);

  constructor(schemas, examples, openBond) {
    this.openRow = (row) =>
      rowSheet(row).then(
        (opened) => openBond(...opened),
        (problem) => toast(problem.message),
      );
    this.totalSchema = schemas.named("CurrencyTotal");
    const title = "How to read the file";
    const form = new Form("upload", schemas.query("/v1/jobs", "post"), this.#options, { title });
    const json = { requests: examples.map(({ title: id, request }) => ({ id, ...request })) };
    const sample = button("Try the example bonds", () =>
      this.#send({ json }, "The example bonds, on assumed market data"),
    );
    const zone = dropZone("Portfolio file", "Drop or choose CSV, xlsx or JSON", (file) => this.#sendFile(file));
    const intake = h(
      "div",
      { class: "intake inputs" },
      h("div", { class: "stack" }, zone),
      h(
        "div",
        { class: "stack" },
        h("p", { class: "aside" }, COLUMNS),
        h("p", { class: "aside" }, MAPPING),
        h("p", { class: "aside" }, SCENARIOS),
        h("div", { class: "actions" }, sample, this.#again),
      ),
      form.element,
    );
    this.element = h("div", { id: "portfolio" }, intake, this.#panel.element);
    this.#panel.clear("Send a file, and its rows appear here as they are priced.");
  }

  async open() {
    const described = ({ id, accepted_at, total, status }) => [
      id,
      `${new Date(accepted_at).toLocaleString("sv-SE")} · ${counted(total, "row")} · ${status}`,
    ];
    const choices = await call("v1/jobs", { query: { limit: LISTED } }).then(
      ({ jobs }) => [["", jobs.length ? "Open an earlier job…" : "No earlier jobs"], ...jobs.map(described)],
      (problem) => [["", `No list. ${problem.message}`]],
    );
    fill(this.#earlier, options(choices));
  }

  #sendFile(file) {
    this.#file = file;
    Object.assign(this.#again, { hidden: false, textContent: `Send ${file.name} again` });
    return this.#send({ file }, file.name);
  }

  /** The upload is never aborted: the job might be accepted all the same, and should then be in the list. */
  async #send(body, source) {
    this.#panel.clear();
    await this.#panel.load(
      () => call("v1/jobs", { ...body, query: this.#options.value }),
      ({ id }) => this.#follow(id, source),
    );
  }

  #reopen() {
    const id = this.#earlier.value;
    if (!id) return;
    this.#panel.clear();
    this.#follow(id, `Job ${id}`);
  }

  async #follow(id, source) {
    const job = new JobView(id, source, this.totalSchema, this.openRow);
    this.#panel.show(job.element);
    await job.follow();
    if (document.activeElement !== this.#earlier) await this.open();
  }
}
