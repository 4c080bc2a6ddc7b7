// Searches the saved bonds as a name is typed, and opens or deletes one.
import { call, Latest } from "../common/api.js";
import { button, fill, h, messageLines, showDialog } from "../common/dom.js";
import { bondPath, rememberMarket, savedSheet } from "./sheets.js";

const LISTED = 50;

export function askToOpen(draft, picker) {
  const latest = new Latest();
  const label = "Find by name or identifier";
  const search = h("input", { type: "search", maxlength: 200, placeholder: label, "aria-label": label, oninput: list });
  const [found, notes] = [h("ul", { class: "saved-bonds" }), h("div", { role: "status" })];
  const report = (problem) => fill(notes, messageLines(problem.errors, "error"));

  async function list() {
    const query = { search: search.value, limit: LISTED };
    const { reply, problem } = (await latest.run((signal) => call("v1/bonds", { query, signal }))) ?? {};
    if (problem) report(problem);
    if (!reply) return [];
    const none = search.value.trim() ? "No saved bond matches." : "No bond has been saved yet.";
    const note = reply.next ? `These are the last ${LISTED} saved. Type to narrow them.` : !reply.bonds.length && none;
    fill(found, reply.bonds.map(row));
    fill(notes, note && h("p", { class: "aside" }, note));
    return reply.bonds;
  }

  async function open(name) {
    picker.open(...(await savedSheet(name)));
    dialog.close();
  }

  async function remove(name) {
    await call(bondPath(name), { method: "DELETE", as: "text" });
    rememberMarket(name, undefined);
    if (draft.sheet.saved?.name === name) {
      delete draft.sheet.saved;
      picker.refresh();
    }
    search.focus();
    await list();
  }

  function row({ name, identifier, saved_at }) {
    const confirm = () => {
      const sure = button("Delete for good", () => remove(name).catch(report), { class: "link danger" });
      sure.addEventListener("blur", () => setTimeout(() => sure.replaceWith(cross)));
      cross.replaceWith(sure);
      sure.focus();
    };
    const cross = button("×", confirm, { class: "link", "aria-label": `Delete ${name}` });
    const details = [identifier, new Date(saved_at).toLocaleDateString("sv-SE")].filter(Boolean).join(" · ");
    const opener = button(name, () => open(name).catch(report), { class: "link" });
    return h("li", {}, opener, h("small", {}, details), cross);
  }

  search.addEventListener("keydown", async ({ key }) => {
    const [only, another] = key === "Enter" ? await list() : [];
    if (only && !another) await open(only.name).catch(report);
  });
  const close = h(
    "div",
    { class: "actions" },
    button("Close", () => dialog.close()),
  );
  const content = h("div", {}, h("h2", {}, "Open a saved bond"), search, found, notes, close);
  const dialog = showDialog("Open a saved bond", content, "medium");
  list();
}
