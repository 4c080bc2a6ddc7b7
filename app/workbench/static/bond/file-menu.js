// New, Open, Save, undo and redo, and their keys.
import { button, h } from "../common/dom.js";
import { Undo } from "../form/undo.js";
import { newDialog } from "../saved/new-dialog.js";
import { askToOpen } from "../saved/open-dialog.js";
import { askToSave } from "../saved/save-dialog.js";

/** `picker` puts a request on the page. The keys work while `isActive()`. */
export function fileMenu(schemas, draft, picker, isActive) {
  const undo = new Undo(draft);
  const acts = {
    new: newDialog(schemas, picker),
    open: () => askToOpen(draft, picker),
    save: () => askToSave(draft, picker),
    undo: () => undo.move(-1),
    redo: () => undo.move(1),
  };
  const back = button("↶", acts.undo, { "aria-label": "Undo", title: "Undo (Ctrl+Z)" });
  const forward = button("↷", acts.redo, { "aria-label": "Redo", title: "Redo (Ctrl+Shift+Z)" });
  draft.watch(() => {
    back.disabled = !undo.canMove(-1);
    forward.disabled = !undo.canMove(1);
  });

  addEventListener("keydown", (event) => {
    if (!(event.ctrlKey || event.metaKey) || event.altKey || !isActive() || event.target.closest("dialog")) return;
    const name = { s: "save", o: "open", y: "redo", z: event.shiftKey ? "redo" : "undo" }[event.key.toLowerCase()];
    // What is typed outside the form is not in the draft, and JSON is best undone as text.
    const isOwnText = event.target.matches(':is(input, textarea):not(#request *), textarea[name=""]');
    if (!name || (isOwnText && name.endsWith("do"))) return;
    event.preventDefault();
    acts[name]();
  });

  return h(
    "div",
    { class: "file-menu", role: "group", "aria-label": "File" },
    button("New", acts.new, { title: "Start from a press release, or a blank sheet" }),
    button("Open", acts.open, { title: "Open a saved bond (Ctrl+O)" }),
    button("Save", acts.save, { title: "Save these terms (Ctrl+S)" }),
    back,
    forward,
  );
}
