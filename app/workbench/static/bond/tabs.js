// The studies under the price, a tab at a time. Only those of the open tab are solved.
import { button, h } from "../common/dom.js";

export class Tabs {
  #tabs;
  #open;

  /** Each of `tabs` has a `title`, its `studies`, and the `element` that holds their panels. */
  constructor(tabs, onOpen) {
    this.#tabs = tabs.map((tab, index) => {
      const choose = () => {
        this.#show(index);
        onOpen();
      };
      return { ...tab, button: button(tab.title, choose) };
    });
    const buttons = this.#tabs.map((tab) => tab.button);
    const bar = h("nav", { class: "tabs", "aria-label": "Studies" }, buttons);
    this.element = h("div", { class: "studies" }, bar, ...tabs.map((tab) => tab.element));
    this.#show(0);
  }

  get studies() {
    return this.#tabs.flatMap((tab) => tab.studies);
  }

  get openStudies() {
    return this.#open.studies;
  }

  #show(index) {
    this.#open = this.#tabs[index];
    for (const tab of this.#tabs) {
      tab.element.hidden = tab !== this.#open;
      tab.button.ariaCurrent = tab === this.#open ? "true" : null;
    }
  }
}
