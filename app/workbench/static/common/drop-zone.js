// Takes one file, dropped or chosen.
import { h, toast } from "./dom.js";

export function dropZone(label, hint, use) {
  const input = h("input", { type: "file", class: "unseen", "aria-label": label });
  const zone = h("label", { class: "drop-zone" }, input, h("b", {}, label), h("span", {}, hint));

  function take(files) {
    if (files.length === 1) use(files[0]);
    else if (files.length) toast("Nothing was sent. Drop one file at a time.");
  }

  input.addEventListener("change", () => {
    take([...input.files]);
    input.value = ""; // so that the same file, once mended, can be chosen again
  });
  zone.addEventListener("dragover", () => zone.classList.add("over"));
  zone.addEventListener("dragleave", () => zone.classList.remove("over"));
  zone.addEventListener("drop", (event) => {
    zone.classList.remove("over");
    take(event.dataTransfer.files);
  });
  return zone;
}
