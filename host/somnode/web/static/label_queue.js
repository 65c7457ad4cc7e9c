// Sends a page's edits of labels until they are saved, and carries them over a reload.
//
// Every request holds all the edits that are not known to be saved, and somnode skips those that it
// has seen. So a request can be repeated, and can overtake another.

import { pause, post } from "./api.js";
import { showError } from "./dom.js";

const CONFLICT = 409;
const RETRY_MS = 2000;
// The path holds the token, so edits go only to the somnode that they were made in.
const STORED = `unsaved labels ${location.pathname}`;
const busy = new Set();

function store() {
  try {
    sessionStorage.setItem(STORED, JSON.stringify([...busy].map((queue) => queue.body)));
  } catch {
    // Storage is full or turned off. The browser still asks before the page is left.
  }
}

// The edits of one page that are not yet known to be saved.
export class LabelQueue {
  #count = 0;

  // `body` names the recording and the page. `onSaved` is given somnode's notices.
  constructor(body, onSaved = () => {}) {
    this.body = { page: crypto.randomUUID(), edits: [], ...body };
    this.onSaved = onSaved;
    this.done = this.waiting ? this.#send() : Promise.resolve();
  }

  get waiting() {
    return this.body.edits.length;
  }

  // Returns the edit's number.
  add(edit) {
    this.body.edits.push({ number: this.#count, ...edit });
    if (!busy.has(this)) this.done = this.#send();
    store();
    return this.#count++;
  }

  async #send() {
    busy.add(this);
    while (this.waiting) {
      const sent = this.waiting;
      try {
        const { notices } = await post("scoring/labels", this.body);
        this.body.edits.splice(0, sent);
        showError(null, "labels");
        this.onSaved(notices);
      } catch (error) {
        if (error.status === CONFLICT) {
          this.body.edits = [];
          showError(`Your latest labels could not be saved. ${error.message}`, "refused labels");
        } else {
          showError(`Your latest labels are not saved yet. ${error.message}`, "labels");
          await pause(RETRY_MS);
        }
      }
      store();
    }
    busy.delete(this);
    store();
  }
}

// Waits for the edits of an earlier view or load, but not for ones that keep failing.
export const earlierEdits = () =>
  Promise.race([Promise.all([...busy].map((queue) => queue.done)), pause(RETRY_MS)]);

// Sends the edits that were still waiting when the page was reloaded.
export function resumeSaving() {
  addEventListener("beforeunload", (event) => busy.size && event.preventDefault());
  addEventListener("pagehide", () => {
    for (const { body } of busy) post("scoring/labels", body, { keepalive: true }).catch(() => {});
  });
  try {
    for (const body of JSON.parse(sessionStorage.getItem(STORED)) ?? []) new LabelQueue(body);
  } catch {
    // Storage is turned off, so it holds nothing.
  }
}
