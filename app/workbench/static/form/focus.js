// Moves the keyboard's focus to a field, and keeps it there while the form is redrawn.
import { nearestPlace, unfold } from "./messages.js";

export function focusOn(places, field) {
  const { element, control, toggle } = nearestPlace(places, field).place;
  unfold(element);
  (control ?? element.querySelector(".box > :first-child") ?? toggle)?.focus();
}

/** With `keepsText`, so does what is half typed: "35." must not turn into "35" under the caret. */
export function keepingFocus(form, keepsText, redraw) {
  const before = form.contains(document.activeElement) ? document.activeElement : null;
  const { value, selectionStart, selectionEnd, scrollTop } = before ?? {};
  redraw();
  const after = before?.id && document.getElementById(before.id);
  if (!after) return;
  after.focus({ preventScroll: true });
  if (!keepsText || selectionStart == null || after.tagName !== before.tagName) return;
  after.value = value;
  after.setSelectionRange(selectionStart, selectionEnd);
  after.scrollTop = scrollTop;
}
