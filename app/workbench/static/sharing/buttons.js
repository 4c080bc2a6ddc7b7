// Copies the request as curl, as Python or as a link.
import { apiKey } from "../common/api.js";
import { button, h, showDialog, toast } from "../common/dom.js";
import { fragmentOf } from "./link.js";
import { asCurl, asPython } from "./snippets.js";

const address = (relative) => new URL(relative, new URL(".", document.baseURI)).href;
const FORMS = {
  curl: (request) => asCurl(address("v1/price"), request, Boolean(apiKey.value)),
  Python: (request) => asPython(address("v1/price"), request, Boolean(apiKey.value)),
  link: (request) => address(fragmentOf(request)),
};

export function copyButtons(draft) {
  const buttons = Object.entries(FORMS).map(([name, write]) =>
    button(`Copy ${name}`, () => {
      const [fault] = draft.faults();
      if (fault) toast(`Nothing was copied. ${fault.message}`);
      else copy(name, write(draft.value));
    }),
  );
  return h("div", { class: "joined" }, buttons);
}

async function copy(name, text) {
  try {
    await navigator.clipboard.writeText(text);
    toast(`Copied as ${name === "link" ? "a link" : name}.`);
  } catch {
    showToCopy(text); // a page served over plain HTTP has no clipboard
  }
}

function showToCopy(text) {
  const area = h("textarea", { readonly: true, rows: 14, "aria-label": "Text to copy" }, text);
  const done = h(
    "div",
    { class: "actions" },
    button("Close", () => dialog.close()),
  );
  const dialog = showDialog("Copy", h("div", {}, h("h2", {}, "Press Ctrl+C or ⌘C to copy"), area, done), "broad");
  area.select();
}
