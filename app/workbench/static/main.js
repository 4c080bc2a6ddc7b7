// Starts the page: reads the API's own description, builds the three views, and switches between them.
import { BondView } from "./bond/view.js";
import { call } from "./common/api.js";
import { sayIfCompiling } from "./common/compiling.js";
import { button, byId, h } from "./common/dom.js";
import { CurvesView } from "./curves/view.js";
import { Draft } from "./form/draft.js";
import { Schemas } from "./form/schemas.js";
import { PortfolioView } from "./portfolio/view.js";
import { offerKey } from "./sharing/key-dialog.js";

async function start() {
  sayIfCompiling();
  const [spec, examples] = await Promise.all([call("openapi.json"), call("static/bonds.json")]);
  const schemas = new Schemas(spec);
  const request = new Draft();
  const reprice = () => views.Bond.reprice();
  const openBond = (...opened) => {
    show("Bond", true);
    views.Bond.picker.open(...opened);
  };
  const views = {
    Bond: new BondView(schemas, request, examples),
    Curves: new CurvesView(schemas, request, { showBond: () => show("Bond", true), reprice }),
    Portfolio: new PortfolioView(schemas, examples, openBond),
  };
  const tabs = Object.keys(views).map((name) => button(name, () => show(name)));
  let current;

  function show(name, takesFocus = false) {
    current = views[name];
    for (const view of Object.values(views)) view.element.hidden = view !== current;
    for (const tab of tabs) {
      tab.ariaCurrent = tab.textContent === name ? "page" : null;
      if (takesFocus && tab.ariaCurrent) tab.focus();
    }
    current.open?.();
  }

  byId("views").append(...tabs);
  byId("main").replaceChildren(...Object.values(views).map((view) => view.element));
  offerKey(byId("key"), () => {
    reprice();
    current.open?.();
  });
  addEventListener("keydown", (event) => {
    const tab = event.altKey && !event.ctrlKey && tabs[/^Digit(\d)$/.exec(event.code)?.[1] - 1];
    if (!tab || event.key !== event.code.at(-1)) return; // on some keyboards Alt with a digit types a character
    event.preventDefault();
    show(tab.textContent, true);
  });
  // A file that misses a drop zone would otherwise replace the page.
  for (const name of ["dragover", "drop"]) {
    addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
  }
  show("Bond");
}

start().catch((error) => {
  byId("main").replaceChildren(
    h("p", { class: "starting", role: "alert" }, `The page did not start. ${error.message}`),
  );
  throw error;
});
