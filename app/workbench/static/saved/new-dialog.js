// Starts a bond: from the few figures of its press release, or from a blank sheet.
import { call, Latest } from "../common/api.js";
import { button, fill, h, messageLines, showDialog } from "../common/dom.js";
import { Draft } from "../form/draft.js";
import { Form } from "../form/form.js";
import { blankSheet, releaseSheet } from "./sheets.js";

const WHAT_FOLLOWS = `Give the figures of the press release. The other terms follow the custom of the bond's market,
  and are listed for you to check.`;

/** Gives the function that opens the dialog. The figures typed in it stay, so that a slip can be mended. */
export function newDialog(schemas, picker) {
  const [release, latest] = [new Draft({ type: "us_144a" }), new Latest()];
  const fields = new Form("release", schemas.named("PressRelease"), release, { title: "Press release" });
  const [notes, submit] = [h("div", { role: "alert" }), h("button", { class: "primary" }, "Write the terms")];
  let dialog;
  // Each type of bond asks for its own figures.
  release.watch((how, [name]) => how === "typed" && name === "type" && release.replace(release.value));

  function open(opened) {
    dialog.close();
    picker.open(...opened);
  }

  async function onsubmit(event) {
    event.preventDefault();
    if (release.faults().length) return fields.showMessages(release.faults());
    fill(notes, h("p", { class: "aside" }, "Writing the terms…"));
    const json = release.value;
    const outcome = await latest.run((signal) => call("v1/term-sheet", { json, signal }));
    if (!outcome) return;
    const { reply, problem } = outcome;
    fill(notes, problem?.isPassing && messageLines(problem.errors, "error"));
    fields.showMessages(problem && !problem.isPassing ? problem.errors : []);
    if (reply) open(releaseSheet(json, reply));
  }

  const actions = [
    button("Blank sheet", () => open(blankSheet()), { class: "apart" }),
    button("Cancel", () => dialog.close()),
    submit,
  ];
  const intro = [h("h2", {}, "New bond"), h("p", { class: "aside" }, WHAT_FOLLOWS)];
  const form = h("form", { onsubmit }, intro, fields.element, notes, h("div", { class: "actions" }, actions));
  return () => {
    fill(notes);
    dialog = showDialog("New bond", form, "medium");
    dialog.addEventListener("close", () => latest.cancel());
    fields.focus("type");
  };
}
