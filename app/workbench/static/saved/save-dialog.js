// Saves the terms on the page under a name, and asks before it replaces terms that the page did not start from.
import { call, Problem } from "../common/api.js";
import { button, fill, h, messageLines, showDialog, toast } from "../common/dom.js";
import { bondPath, rememberMarket, savedAs } from "./sheets.js";

const WHAT_IS_SAVED = `The terms are saved on the service, for all who use it, with their earlier versions.
  The market stays in this browser.`;

export function askToSave(draft, picker) {
  const { sheet, value: request } = draft;
  const input = (value, attributes) => h("input", { value, maxlength: 100, autocomplete: "off", ...attributes });
  const name = input(sheet.saved?.name ?? "", { required: true });
  const identifier = input(sheet.saved?.identifier ?? "");
  const [notes, submit] = [h("div", { role: "alert" }), h("button", { class: "primary" }, "Save")];
  let isConfirmed = false;

  function ask(question) {
    isConfirmed = Boolean(question);
    submit.textContent = question ? "Replace" : "Save";
    fill(notes, question && messageLines([{ message: question }], "warning"));
  }

  async function save() {
    const faults = draft.faults(draft.get("bond"), ["bond"]);
    if (faults.length) throw new Problem("", faults);
    const json = { name: name.value.trim(), bond: draft.get("bond") };
    // An empty box drops the identifier only if the box had shown it.
    if (identifier.value.trim() || (json.name === sheet.saved?.name && sheet.saved.identifier))
      json.identifier = identifier.value.trim() || null;
    const there = await call(bondPath(json.name)).catch((problem) => problem.status !== 404 && Promise.reject(problem));
    const isOurs = there.name === sheet.saved?.name && there.id === sheet.saved?.id;
    if (there && !isOurs && !isConfirmed)
      return ask(`A bond was saved under this name on ${new Date(there.saved_at).toLocaleString("sv-SE")}.`);
    const reply = await call("v1/bonds", { json });
    rememberMarket(reply.name, draft.faults().length ? undefined : request);
    sheet.saved = savedAs(reply, json.bond);
    picker.refresh();
    dialog.close();
    toast(`Saved as ${reply.name}.`);
  }

  async function onsubmit(event) {
    event.preventDefault();
    await save().catch((problem) => {
      if (!(problem instanceof Problem)) throw problem;
      ask(null);
      fill(notes, messageLines(problem.errors, "error"));
    });
  }

  const form = h(
    "form",
    { onsubmit, oninput: () => ask(null) },
    h("h2", {}, "Save the bond"),
    h("label", {}, "Name", name),
    h("label", {}, "ISIN or other identifier, if it has one", identifier),
    h("p", { class: "aside" }, WHAT_IS_SAVED),
    notes,
    h(
      "div",
      { class: "actions" },
      button("Cancel", () => dialog.close()),
      submit,
    ),
  );
  const dialog = showDialog("Save the bond", form);
  name.select();
}
