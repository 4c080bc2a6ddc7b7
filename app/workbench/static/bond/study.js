// What the plots and tables share: each follows from a request that has just been priced, and goes stale with it.
import { compute } from "../common/compute.js";
import { button } from "../common/dom.js";

/** A subclass has `panels`, and `draw(priced)`, which fetches and shows. */
export class Study {
  /** `{request, result, effort}`, while that is the request on the page. */
  priced = null;
  /** What stands in its place for a bond that is slow to price, and the label of the button that asks for it. */
  onDemand = ["a plot may take a minute", "Draw it"];
  #renewedFor;

  follow(priced) {
    this.priced = priced;
  }

  outdate(isRenewing) {
    this.priced = null;
    for (const panel of this.panels) panel.outdate(isRenewing);
  }

  clear(...reason) {
    for (const panel of this.panels) panel.clear(...reason);
  }

  async renew() {
    if (this.priced.effort.isAutomatic) return this.draw(this.priced);
    const [cost, label] = this.onDemand;
    this.clear(`This bond is slow to price: ${cost}. `, this.trigger(label));
  }

  /** Unless it has been renewed for this price already. */
  async catchUp() {
    if (!this.priced || this.#renewedFor === this.priced) return;
    this.#renewedFor = this.priced;
    await this.renew();
  }

  /** Its own inputs have changed, and the price has not. */
  redo() {
    this.#renewedFor = null;
    for (const panel of this.panels) panel.outdate(false);
    if (this.panels[0].element.checkVisibility()) this.catchUp();
  }

  trigger(label, ...how) {
    return button(label, () => this.priced && this.draw(this.priced, ...how));
  }

  scenarios(fields, show) {
    return this.ask("v1/scenarios", { ...this.priced.request, ...fields }, show);
  }

  /** Calls a route. `show` gets the reply, and those of its warnings that the price did not already have. */
  async ask(route, json, show) {
    const { result, effort } = this.priced;
    const [first, ...others] = this.panels;
    for (const panel of others) panel.outdate(true);
    const outcome = await first.load(
      (how) => compute(route, json, how),
      (reply) => show(reply, newWarnings(reply, result)),
      !effort.isAutomatic, // as a job, since it may well outlast a request
    );
    if (outcome?.problem) for (const panel of others) panel.clear("Not shown, for the same reason.");
    return outcome;
  }
}

const gist = ({ field, message }) => (field.startsWith("method") ? message : field + message.replace(/[-\d.,]+/g, ""));

/** Those of a reply's warnings that the price's own do not already say. */
export const newWarnings = (reply, result) =>
  reply.warnings.filter((warning) => !result.warnings.some((known) => gist(known) === gist(warning)));

export const STRAIGHT = "A straight bond does not depend on the stock.";

/** Under this model `market.spot` is the firm's assets, on which even a straight bond depends. */
export const FIRM_VALUE = "firm_value";

export const isStraight = ({ request, result }) =>
  !request.bond.conversion && !request.market.credit.link && result.model.name !== FIRM_VALUE;

export const underlying = ({ result }) => (result.model.name === FIRM_VALUE ? "Assets" : "Stock");
