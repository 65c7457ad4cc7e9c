// The labels of a recording: a person's over a program's, with undo, saved as they are made.

import { pause, post, unpacked } from "./api.js";
import { complain, STAGES } from "./dom.js";

export const UNSET = 255;
const UNCERTAIN_PERCENT = 70;
let unsaved = 0;
addEventListener("beforeunload", (event) => unsaved && event.preventDefault());

export class Labels {
  constructor(sheet, request, changed) {
    for (const key of ["person", "program", "confidence"])
      this[key] = unpacked(sheet[key], Uint8Array);
    Object.assign(this, {
      request,
      changed,
      done: [],
      undone: [],
      waiting: 0,
      saving: Promise.resolve(),
    });
    this.length = this.person.length;
  }

  isOwn = (epoch) => this.person[epoch] !== UNSET;
  stage = (epoch) => (this.isOwn(epoch) ? this.person[epoch] : this.program[epoch]);

  // `codeOf` gives each epoch's new label.
  set(first, last, codeOf) {
    const codes = Uint8Array.from({ length: last - first + 1 }, (_, i) => codeOf(first + i));
    this.undone = [];
    this.done.push(this.#write({ first, codes }));
  }

  undo = () => this.#move(this.done, this.undone);
  redo = () => this.#move(this.undone, this.done);

  #move(from, to) {
    const change = from.pop();
    if (change) to.push(this.#write(change));
    return change?.first;
  }

  // Returns the change that would take this one back.
  #write({ first, codes }) {
    const before = this.person.slice(first, first + codes.length);
    this.person.set(codes, first);
    const runs = [];
    codes.forEach((code, i) => {
      if (i && code === codes[i - 1]) runs.at(-1)[1]++;
      else runs.push([first + i, 1, STAGES[code] ?? null]);
    });
    unsaved++;
    this.waiting++;
    this.saving = this.saving.then(() => this.#send(runs));
    return { first, codes: before };
  }

  // An edit is tried until it is saved, and those after it wait their turn.
  async #send(runs) {
    for (;;) {
      try {
        await post("scoring/labels", { ...this.request, runs });
        break;
      } catch (error) {
        complain(`Your latest labels are not saved yet. ${error.message}`, "labels");
        await pause(2000);
      }
    }
    complain(null, "labels");
    unsaved--;
    this.waiting--;
    this.changed();
  }

  find(kind, from, step) {
    const tests = {
      transition: (epoch) => this.stage(epoch) !== this.stage(epoch - 1),
      rem: (epoch) => this.stage(epoch) === 3 && this.stage(epoch - 1) !== 3,
      uncertain: (epoch) =>
        !this.isOwn(epoch) && (!this.program[epoch] || this.confidence[epoch] < UNCERTAIN_PERCENT),
    };
    for (let epoch = from + step; epoch >= 0 && epoch < this.length; epoch += step)
      if (tests[kind](epoch)) return epoch;
    return null;
  }
}
