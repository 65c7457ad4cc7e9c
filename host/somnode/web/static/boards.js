// Follows the rack for as long as the page is open, and sums it up in the header.

import { get, pause, post } from "./api.js";
import { complain } from "./dom.js";

export const rack = { boards: [], virtual: false, stale: false, listeners: new Set() };
const stopping = new Set();

export const nameOf = (board) => board.status?.cage ?? board.port;

export async function act(action, given = {}) {
  complain(null);
  await post(`rack/${action}`, given);
  if (action === "stop") {
    for (const board of rack.boards)
      if (!given.port || given.port === board.port) stopping.add(board.port);
  }
  await refresh();
}

export function listen(listener, signal) {
  rack.listeners.add(listener);
  signal.addEventListener("abort", () => rack.listeners.delete(listener));
  listener();
}

export async function refresh() {
  const awaited = new Set(stopping);
  Object.assign(rack, await get("rack"), { stale: false });
  const ended = rack.boards.filter((each) => awaited.has(each.port) && !each.busy);
  const failed = ended.filter((each) => each.outcome && !each.outcome.ok);
  if (failed.length)
    complain(`${failed.map(nameOf).join(", ")}: ${failed[0].outcome.text}`, "stop");
  for (const board of ended) stopping.delete(board.port);
  const running = rack.boards.filter((each) => !each.lost && each.status.running).length;
  const troubled = rack.boards.filter(
    (each) => each.troubles.length || (each.lost && each.status),
  ).length;
  const summary = document.getElementById("running");
  summary.textContent = `${running} of ${rack.boards.length} running${troubled ? `; look at ${troubled}` : ""}`;
  summary.className = troubled ? "bad" : "";
  for (const listener of rack.listeners) listener();
}

export async function follow() {
  for (;;) {
    await refresh().then(
      () => complain(null, "server"),
      (error) => {
        complain(`${error.message} What is shown is old, and the boards carry on.`, "server");
        rack.stale = true;
        for (const listener of rack.listeners) listener();
      },
    );
    await pause(500);
  }
}
