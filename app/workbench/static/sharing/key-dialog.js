// Asks for the API key: on request, and the first time that the service refuses a call.
import { apiKey } from "../common/api.js";
import { button, h } from "../common/dom.js";

export function offerKey(opener, onChange) {
  const pattern = String.raw`\s*[!-~]*\s*`; // anything else cannot go in a header
  const input = h("input", { type: "password", autocomplete: "off", pattern, title: "Visible ASCII characters" });
  const reason = h("p", { class: "message error", hidden: true });
  let hasAsked = false;

  function onsubmit(event) {
    event.preventDefault();
    apiKey.set(input.value.trim());
    hasAsked = false;
    label();
    dialog.close();
    onChange();
  }

  function open(refusal) {
    Object.assign(reason, { hidden: !refusal, textContent: refusal ?? "" });
    input.value = apiKey.value;
    dialog.showModal();
    input.select();
  }

  const label = () => (opener.textContent = apiKey.value ? "API key: set" : "API key");
  const form = h(
    "form",
    { onsubmit },
    h("h2", {}, "API key"),
    reason,
    h("label", {}, "Key", input),
    h("p", {}, "It is kept until this tab closes, and is never put in a link or a copied command."),
    h(
      "div",
      { class: "actions" },
      button("Cancel", () => dialog.close()),
      h("button", { class: "primary" }, "Use key"),
    ),
  );
  const dialog = h("dialog", { "aria-label": "API key" }, form);
  document.body.append(dialog);
  opener.addEventListener("click", () => open());
  apiKey.onRefused = () => {
    if (hasAsked || dialog.open) return;
    hasAsked = true;
    open(apiKey.value ? "The service refused this key." : "This service needs a key.");
  };
  label();
}
