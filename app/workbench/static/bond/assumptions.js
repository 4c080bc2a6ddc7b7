// The terms of a new issue that its press release did not give. Each is listed until it is edited.
import { button, h } from "../common/dom.js";
import { areEqual } from "../common/json.js";
import { Panel } from "../common/panel.js";
import { childOf, pathOf } from "../form/draft.js";

export function assumptionsPanel(draft, form) {
  const done = button("Hide", () => {
    delete draft.sheet.release;
    draw();
  });
  const panel = new Panel("assumptions", "Assumed terms: check them against the prospectus", done);

  function draw() {
    const { bond, assumptions = [], warnings } = draft.sheet.release ?? {};
    const isAsWritten = ({ field }) => areEqual(pathOf(field).reduce(childOf, { bond }), draft.get(...pathOf(field)));
    const lines = assumptions.filter(isAsWritten).map(({ field, message }) => [
      h("dt", {}, button(field.replace(/^bond\./, ""), () => form.focus(field), { class: "link" })),
      h("dd", {}, message),
    ]);
    panel.element.hidden = !lines.length;
    panel.show(h("dl", {}, lines), warnings);
  }

  draft.watch(draw);
  return panel;
}
