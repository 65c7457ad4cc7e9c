// A tile for each board. Tiles are changed in place, so that no click is lost to a redraw.

import { alarmsOf, capitalised } from "./alarms.js";
import { place, post } from "./api.js";
import { act, listen, nameOf, rack, refresh } from "./boards.js";
import { button, card, colourOf, showError, duration, fill, h, notes, row } from "./dom.js";
import { showLive } from "./live.js";
import { pauseButton, rackSteering } from "./steering.js";
import { stop } from "./stop.js";

function facts({ status, signal, goal }) {
  const run = status.run;
  const left = (seconds) => (seconds == null ? "until stopped" : `${duration(seconds)} left`);
  const phase = status.running && run.phase;
  const piezo = (each) =>
    [each.stage, each.breath_rate_hz && `${each.breath_rate_hz.toFixed(2)} Hz`]
      .filter(Boolean)
      .join(", ");
  return [
    [
      "Run",
      status.running
        ? `no. ${run.number}, ${left(run.left_s)}`
        : run
          ? `no. ${run.number}, ${run.ended ?? "not resumed"}`
          : "none",
    ],
    [
      "Phase",
      phase
        ? `${phase.name}${phase.active && !run.paused ? " (depriving)" : ""}, ${left(phase.left_s)}`
        : "-",
    ],
    ...(goal ? [["Goal", goal]] : []),
    ["Stimuli", run ? `${run.stimuli} given, ${run.withheld} withheld` : "-"],
    ["Signal", h(signal === "good" ? "span" : "span.bad", {}, signal)],
    ["Flash", `${Math.floor(status.free_bytes / 1024)} KiB free`],
    ...status.floors.map((each, i) => [i ? each.cage : "Piezo", piezo(each)]),
  ];
}

function makeTile(port, open) {
  const [title, stage, about, list, messages] = [
    h("h2"),
    h("span.stage"),
    h("p.quiet"),
    h("dl"),
    h(""),
  ];
  const alarms = alarmsOf();
  const start = h("button", { onclick: () => act("start", { port }).catch(showError) }, "Start");
  const pause = pauseButton(port);
  const actions = row(
    button("Open", () => open(port)),
    start,
    pause,
    button("Stop", () => stop({ port }), "stop"),
  );
  const element = h(
    "article.card.tile",
    {},
    h(".row.spread", {}, title, stage),
    about,
    list,
    alarms,
    messages,
    actions,
  );
  element.update = (board) => {
    const { status, lost, busy, outcome } = board;
    element.ariaLabel = title.textContent = nameOf(board);
    element.classList.toggle("troubled", board.troubles.length > 0);
    element.classList.toggle("lost", Boolean(lost));
    element.style.borderTopColor = colourOf(lost ? "" : status.stage);
    stage.textContent = status?.template_sha256
      ? status.stage + (status.confidence ? ` ${Math.round(100 * status.confidence)} %` : "")
      : "";
    about.textContent = [
      status?.animal,
      status?.experiment,
      status?.model === "virtual" && "virtual board",
    ]
      .filter(Boolean)
      .join(" · ");
    fill(
      list,
      status && facts(board).map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
    );
    fill(
      messages,
      lost && notes([status ? `Last answered ${duration(board.age_s)} ago. ${lost}` : lost], "bad"),
      status?.run?.hold_left_s > 0 && notes(["Stimuli are held back while Stop asks."], "bad"),
      board.withholding && h("p", {}, h("strong", {}, capitalised(board.withholding), ".")),
      busy ? notes([`${busy}…`]) : outcome && notes([outcome.text], outcome.ok ? "quiet" : "bad"),
    );
    alarms.update(board);
    pause.update(board);
    start.disabled = Boolean(lost || busy || status.running || !status.cage);
  };
  return element;
}

// Shows the rack view in `root`, until `signal` aborts.
export function show(root, { query, files, signal }) {
  const [grid, detail, tiles] = [h(".tiles"), h(""), new Map()];
  let watching = new AbortController();
  const open = (port) => {
    watching.abort();
    watching = new AbortController();
    place.note("rack", Object.assign(query, { port }));
    for (const [own, tile] of tiles) tile.classList.toggle("open", own === port);
    showLive(detail, port, AbortSignal.any([signal, watching.signal]));
  };
  const waiting = h(
    "p.quiet",
    { hidden: true },
    "Simulating two animals and training on them. This takes up to a minute…",
  );
  const power = async () => {
    waiting.hidden = false;
    await post("rack/virtual").finally(() => (waiting.hidden = true));
    await refresh();
  };
  const offer = card(
    "No board is attached",
    h(
      "p",
      {},
      "Plug one in, and it appears here. Or try everything on four virtual boards and simulated recordings.",
    ),
    h("p.quiet", {}, `They are kept in somnode-virtual, in ${files.folder}.`),
    button("Start a virtual rack", power, "main"),
    waiting,
  );
  const tools = card(
    null,
    row(
      button("Pull all logs", () => act("pull")),
      button("Set all clocks", () => act("clock")),
      h(
        "span.quiet",
        {},
        "Stop turns the outputs off at once, and asks before it ends a run. Runs go on without this page.",
      ),
    ),
    rackSteering(),
  );
  fill(root, offer, tools, detail, grid);
  listen(() => {
    offer.hidden = rack.boards.length > 0;
    tools.hidden = !offer.hidden;
    for (const board of rack.boards) {
      if (!tiles.has(board.port)) tiles.set(board.port, makeTile(board.port, open));
      tiles.get(board.port).update(board);
    }
    const order = rack.boards.map((each) => tiles.get(each.port));
    if (order.length !== grid.children.length || order.some((each, i) => each !== grid.children[i]))
      fill(grid, order);
  }, signal);
  if (query.port) open(query.port);
}
