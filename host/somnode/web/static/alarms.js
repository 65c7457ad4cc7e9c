// A board's alarms and other troubles, with the buttons that deal with them.

import { get } from "./api.js";
import { act, nameOf } from "./boards.js";
import { button, fill, h, notes, question, row } from "./dom.js";

// Returns a text with its first letter in upper case.
export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

async function confirmTime(board) {
  const now = new Date((await get("rack")).utc_ms);
  const confirmed = await question(
    "Is this computer's time right?",
    [
      h("p.time", {}, now.toLocaleString(undefined, { dateStyle: "full", timeStyle: "long" })),
      h(
        "p",
        {},
        `Check the year and the day too. ${nameOf(board)} will follow its schedule from this time,` +
          " so stimuli may begin again, or the run may end.",
      ),
    ],
    { no: "Cancel", yes: "Use this time" },
  );
  if (confirmed) await act("clock", { port: board.port, force: true });
}

// Returns an element whose `update` shows a board. The buttons stay, so that no click is lost.
export function alarmsOf() {
  let shown;
  const texts = h("");
  const acknowledge = button("Acknowledge", () => act("acknowledge", { port: shown.port }));
  const time = button("Confirm the time…", () => confirmTime(shown));
  const element = h(".alarms", {}, texts, row(acknowledge, time));
  element.update = (board) => {
    shown = board;
    fill(texts, notes(board.troubles.map(capitalised), "bad"));
    acknowledge.hidden = !board.status?.unacknowledged.length;
    time.hidden = !board.time_in_doubt;
    element.hidden = !board.troubles.length && time.hidden;
  };
  return element;
}
