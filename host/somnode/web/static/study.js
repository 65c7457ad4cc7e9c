// A whole study: a new experiment file, and then its run from the baseline to the report.

import { address, get, keepUp, place, post } from "./api.js";
import { button, card, field, fill, h, notes, row, select, table, tick } from "./dom.js";

const short = (placeholder = "", value = "") => h("input.short", { placeholder, value });

async function newExperiment(files) {
  const protocols = await get("study/protocols");
  const inputs = {
    file: h("input", { value: "experiment.toml" }),
    protocol: select(Object.entries(protocols)),
    animal: select(["mouse", "rat"]),
    animals: select([["", "One for each board"], ...files.sheets]),
    groups: h("input", { placeholder: "deprived, sham" }),
    seed: short("a new one"),
    lights_on: short("07:00"),
    baseline: short("24h"),
    start: short("ZT0, or any"),
    duration: short("as 6h"),
    recovery: short("18h"),
  };
  const piezo = h("input");
  const write = async () => {
    const values = Object.entries(inputs).map(([key, each]) => [key, each.value]);
    const { file, result, notices } = await post("study/new", {
      ...Object.fromEntries(values),
      piezo: piezo.checked,
      timezone: Intl.DateTimeFormat().resolvedOptions().timeZone,
    });
    const cages = result.cages.map((each) => [each.cage, each.animal, each.group, each.board]);
    const edit = h("a", { href: place.of("experiment", { file }) }, "look it over");
    fill(
      written,
      h("p", {}, `Wrote ${file}. Run it below, or first `, edit, "."),
      table(["Cage", "Animal", "Group", "Board"], cages),
      notes(notices),
    );
    element.dispatchEvent(new CustomEvent("written", { detail: file }));
  };
  const written = h("");
  const element = card(
    "New experiment",
    row(
      field("New file", inputs.file),
      field("Protocol", inputs.protocol),
      field("Species", inputs.animal),
      tick("Piezo sensors", piezo),
      field("Animals", inputs.animals),
      field("Groups", inputs.groups),
      field("Seed", inputs.seed),
    ),
    row(
      field("Lights on", inputs.lights_on),
      field("Baseline", inputs.baseline),
      field("Then wait for", inputs.start),
      field("Deprivation", inputs.duration),
      field("Recovery", inputs.recovery),
      button("Write the file", write),
    ),
    notes([
      'Groups are assigned at random. For your own animals, put a spreadsheet with a column "animal" in this folder.',
    ]),
    written,
  );
  return element;
}

function alertsOf(result, refresh) {
  return result.alerts.map((each) =>
    h(
      ".row.spread",
      {},
      h(each.active ? "p.bad" : "p", {}, each.text),
      !each.acknowledged &&
        button("Acknowledge", () => post("study/acknowledge", { cage: each.cage }).then(refresh)),
    ),
  );
}

function stateOf({ active, result, error }) {
  if (error) return notes(error.split("\n"), "bad");
  if (active) return notes(["somnode is looking after the study. Keep the app running."], "plain");
  if (result?.finished) return notes(["The study has finished."], "plain");
  if (result)
    return notes(["Nothing is being monitored. The boards go on, and Run carries on."], "plain");
  return notes(['Choose an experiment, and click "Run".']);
}

// Shows the study view in `root`, until `signal` aborts.
export async function show(root, { query, files, signal }) {
  const own = files.experiments.filter((name) => !name.includes("/inputs/"));
  const folderOf = (file) => file.replace(/\.toml$/i, "");
  const folder = h("input", { value: folderOf(query.file ?? own[0] ?? "") });
  const experiment = select(own, query.file, (file) => (folder.value = folderOf(file)));
  const notify = h("input", { size: 40, placeholder: "as ntfy://my-topic", autocomplete: "off" });
  const [heartbeat, force] = [h("input", { placeholder: "https://…" }), h("input")];
  const [state, trial, cages, alerts, lines] = [h(""), h(""), h(""), h(""), h("pre")];
  const bar = h("progress", { max: 1, ariaLabel: "Progress" });
  const report = h("a", { href: address("study/report"), target: "_blank" }, "Open the report");
  const addresses = () => ({ notify: notify.value, heartbeat: heartbeat.value });
  let shownAlerts = "";

  function present(view) {
    const { active, result, progress } = view;
    fill(state, stateOf(view));
    Object.assign(bar, { hidden: !active || progress == null, value: progress ?? 0 });
    report.hidden = !result?.report;
    [run.hidden, monitor.hidden, end.hidden] = [active, active, !active];
    const rows = result?.cages.map((each) => [each.cage, each.animal, each.state, each.problem]);
    fill(cages, rows && table(["Cage", "Animal", "State", ""], rows));
    // They are drawn again only when they change, so that no click is lost.
    if (JSON.stringify(result?.alerts) !== shownAlerts) {
      shownAlerts = JSON.stringify(result?.alerts);
      fill(alerts, result && alertsOf(result, present));
    }
    lines.textContent = view.lines.toReversed().join("\n");
  }
  const begin = (kind) => async () => {
    if (!experiment.value) throw new Error("There is no experiment file yet. Write one above.");
    const given = { experiment: experiment.value, folder: folder.value, force: force.checked };
    present(await post(`study/${kind}`, { ...given, ...addresses() }));
  };
  const sendTest = async () => {
    const outcomes = await post("study/test", addresses());
    fill(
      trial,
      outcomes.map((each) => notes([each.text], each.ok ? "plain" : "bad")),
    );
  };
  const run = button("Run", begin("run"), "main");
  const monitor = button("Monitor", begin("monitor"));
  const end = button("Stop monitoring", async () => present(await post("study/stop")));
  const maker = await newExperiment(files);
  maker.addEventListener("written", ({ detail: file }) => {
    experiment.append(new Option(file));
    [experiment.value, folder.value] = [file, folderOf(file)];
  });
  fill(
    root,
    maker,
    card(
      "Run it",
      row(
        field("Alert to", notify),
        field("Heartbeat", heartbeat),
        button("Send a test", sendTest),
      ),
      trial,
      row(
        field("Experiment", experiment),
        field("Folder", folder),
        tick("Skip the check", force),
        run,
        monitor,
        end,
      ),
      notes([
        "Run pushes, starts, trains, pulls and reports. Monitor does the same for runs that you start yourself.",
      ]),
    ),
    card("Progress", state, row(bar, report), alerts, cages, lines),
  );
  const refresh = async () => present(await get("study"));
  await refresh();
  keepUp(refresh, signal);
}
