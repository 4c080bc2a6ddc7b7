// Undo and redo for a draft. Its values are never changed in place, so a step is only a reference.
import { dotted } from "./draft.js";

const MOST_STEPS = 500;
const ONE_EDIT_MS = 1000; // keystrokes in one field that are closer than this are undone together

export class Undo {
  #steps = [];
  #at = -1;
  #isRestoring = false;

  constructor(draft) {
    this.draft = draft;
    draft.watch((how, path) => this.#isRestoring || this.#record(how === "typed" ? dotted(path) : null));
  }

  /** `by` is -1 to undo, and 1 to redo. */
  canMove(by) {
    return this.#at + by in this.#steps;
  }

  move(by) {
    if (!this.canMove(by)) return;
    const step = this.#steps[(this.#at += by)];
    step.field = null;
    this.#isRestoring = true;
    try {
      if (step.sheet === this.draft.sheet) this.draft.set([], step.value);
      else this.draft.replace(step.value, step.sheet);
    } finally {
      this.#isRestoring = false;
    }
  }

  #record(field) {
    const [last, time] = [this.#steps[this.#at], performance.now()];
    const continues = field !== null && last?.field === field && time - last.time < ONE_EDIT_MS;
    const kept = this.#steps.slice(0, this.#at + (continues ? 0 : 1)).slice(-MOST_STEPS);
    this.#steps = [...kept, { value: this.draft.value, sheet: this.draft.sheet, field, time }];
    this.#at = kept.length;
  }
}
