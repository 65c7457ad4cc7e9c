// The report's plots for one cage, which follow the settings as they are changed.

import { address, ask, get, keepUp, latest, place, post, unpacked } from "./api.js";
import {
  button,
  card,
  colourOf,
  showError,
  duration,
  field,
  figure,
  fill,
  h,
  notes,
  row,
  select,
  table,
  tick,
} from "./dom.js";
import { draw, hypnogramPanel, lanesOf, line, onZoom, plotly, release, titleOf } from "./plots.js";

const FIGURES = {
  amounts: "Through the day",
  bouts: "Bouts",
  histogram: "Histogram",
  actogram: "Actogram",
  spectra: "Spectra",
  timeline: "Timeline",
  deprivation: "Deprivation and sleep pressure",
  hits: "What the stimuli hit",
  hit_spectra: "Spectrum before the stimuli",
  signals: "Signals",
};
const ROUNDING =
  "Round-up, as in SleepStats, widens each bout by about the minimum. Consecutive does not.";
const HALVES = ["histogram", "actogram", "spectra"];

// Returns the settings as their fields show them.
const settingsOf = ({ options, threshold, baseline }) => ({
  ...options,
  baselines: baseline,
  light_s: options.light_s && options.light_s / 3600,
  threshold: threshold?.toFixed(2),
});

// Returns the table of what each phase left of its target, or nothing for a file of labels.
function estimatesOf({ run, deprivation }) {
  if (!run || !deprivation) return null;
  const rows = deprivation.phases.map((each) => [
    `${each.target} in ${each.phase}`,
    h("strong", {}, figure(each.estimated_percent?.[each.target])),
    each.estimated_ci95?.[each.target].map((end) => figure(end)).join(" to ") ?? "n/a",
    figure(each.residual_percent),
    figure(each.estimated_loss_min, 0),
  ]);
  const titles = ["Target left", "Estimated %", "95 % interval", "Live %", "Estimated loss (min)"];
  const estimates = table(titles, rows);
  estimates.ariaLabel = "Estimates";
  return estimates;
}

function tablesOf({ summary, remarks, interventions, light }) {
  const stages = Object.keys(summary.percent);
  const periods = [
    ["All", summary],
    ...summary.phases.filter(() => summary.phases.length > 1).map((each) => [each.name, each]),
  ];
  if (summary.daily.days) periods.push(["Whole days", summary.daily]);
  if (light) periods.push(["Light", summary.light], ["Dark", summary.dark]);
  const shares = periods.map(([name, each]) => [
    name,
    duration(each.duration_s),
    figure(each.coverage_percent),
    ...stages.map((stage) => figure(each.percent[stage])),
  ]);
  const keyed = (stage, text) =>
    h("span", {}, h("span.key", { style: `background: ${colourOf(stage)}` }), text);
  const amounts = table(
    ["", "Duration", "Scored %", ...stages.map((stage) => keyed(stage, `${stage} %`))],
    shares,
  );
  const bouts = summary.bout_statistics.map((each) => [
    keyed(each.state, each.state),
    each.min_bout_s,
    each.count,
    figure(each.mean_s, 0),
    figure(each.median_s, 0),
  ]);
  amounts.ariaLabel = "Amounts";
  const both = h(
    ".row.spread",
    { style: "align-items: flex-start" },
    amounts,
    table(["Bouts", "Minimum (s)", "Count", "Mean (s)", "Median (s)"], bouts),
  );
  return [
    notes(summary.problems, "bad"),
    estimatesOf(summary),
    both,
    notes(interventions, "plain"),
    notes([light ?? "For light and dark, give the time of lights-on.", ...remarks, ROUNDING]),
  ];
}

async function drawZoom(plot, view, range) {
  const unit_s = range[1] - range[0] > 7200 ? 3600 : range[1] - range[0] > 300 ? 60 : 1;
  const [x0, dx, codes] = [
    view.start_s / unit_s,
    view.step_s / unit_s,
    unpacked(view.stages, Uint8Array),
  ];
  const panels = [
    hypnogramPanel(
      codes,
      x0,
      dx,
      lanesOf(codes),
      view.stimuli_s.map((each) => each / unit_s),
    ),
  ];
  for (const [title, packed] of Object.entries(view.series)) {
    const [values, own] = [unpacked(packed), title.startsWith("Decision")];
    const room = /lx|°C|%|hPa/.test(title);
    const traces = [line(values, x0 + dx / 2, dx, "#333", { connectgaps: room })];
    if (own) traces.push(line([view.threshold, view.threshold], x0, dx * values.length, "#B00020"));
    const text = own && !view.floor ? "Confidence\nof sleep" : title.replace(/ (?=\(|stat)/, "\n");
    panels.push({ title: text, height: own ? 90 : 62, traces });
  }
  if (view.trace) {
    const { label, unit, start_s, step_s, values, whole } = view.trace;
    panels.splice(2, 0, {
      title: titleOf(label, unit),
      height: 110,
      traces: [line(unpacked(values), start_s / unit_s, step_s / unit_s)],
    });
    plot.dataset.whole = whole;
  }
  const text = `${{ 3600: "Hours", 60: "Minutes", 1: "Seconds" }[unit_s]} from the start. Drag to zoom, and double-click for all`;
  await draw(plot, panels, {
    range: range.map((each) => each / unit_s),
    title: { text },
    exponentformat: "none",
  });
  return unit_s;
}

// Shows the explorer view in `root`, until `signal` aborts.
export async function show(root, { query, files, signal }) {
  const tools = row(
    field(
      "File",
      select(["", ...files.sources], query.file ?? "", (file) => place.go("explorer", { file })),
    ),
  );
  const head = h("section.card.settings", {}, tools);
  fill(root, head);
  if (!query.file)
    return head.append(
      ...notes([
        files.sources.length
          ? "Choose a log or a hypnogram."
          : "This folder has no log or hypnogram. Pull one, under Rack.",
      ]),
    );
  plotly();
  const request = { file: query.file, cage: query.cage };
  const [first, whole] = await Promise.all([
    get("explorer", request),
    get("explorer/zoom", request).catch(() => null),
  ]);
  const [tables, links, kept, plot] = [
    h(""),
    h("p.tables.quiet"),
    h("span.quiet"),
    release(h(""), signal),
  ];
  let [range, unit_s, version] = [[0, first.stop_s], 1, 0];

  const zoom = latest(async (known) => {
    const [start_s, stop_s] = range;
    if (stop_s <= start_s) return;
    const view = known ?? (await get("explorer/zoom", { ...request, start_s, stop_s }));
    if (!signal.aborted) unit_s = await drawZoom(plot, view, [start_s, stop_s]);
  }, showError);

  const cards = Object.entries(FIGURES).map(([name, title]) => {
    const [image, formats] = [h("img", { alt: title }), h("span.quiet")];
    const element = h(
      "section.card",
      { hidden: true },
      h(".row.spread", {}, h("h2", {}, title), formats),
      image,
    );
    element.classList.toggle("half", HALVES.includes(name));
    return { name, image, formats, element };
  });

  // One at a time, so that the browser always has a connection free for a stop.
  const drawFigures = latest(async () => {
    const own = version;
    for (const { name, image, formats, element } of cards) {
      const response = await ask(address(`explorer/figure/${name}.png`, request));
      const picture = await response.blob();
      if (own !== version || signal.aborted) return;
      URL.revokeObjectURL(image.src);
      element.hidden = response.status === 204;
      if (!element.hidden) image.src = URL.createObjectURL(picture);
      element.classList.remove("stale");
      fill(
        formats,
        ["png", "svg", "pdf", "eps"].map((kind) =>
          h(
            "a",
            { href: address(`explorer/figure/${name}.${kind}`, request), download: "" },
            kind.toUpperCase(),
          ),
        ),
      );
    }
  }, showError);

  async function present(loaded, view) {
    fill(tables, tablesOf(loaded));
    fill(
      links,
      "Tables as CSV:",
      loaded.tables.map((name) => [
        " ",
        h("a", { href: address(`explorer/table/${name}.csv`, request), download: "" }, name),
      ]),
    );
    await zoom(view);
    drawFigures();
  }
  const update = latest(async () => {
    const loaded = await get("explorer", request);
    showError(null);
    showSaved(loaded);
    await present(loaded);
  }, showError);

  // A setting is in `request` only while it has an unsaved edit. The others follow the file.
  const inputs = {};
  let revision = first.revision;
  function showSaved(loaded) {
    revision = loaded.revision;
    for (const [key, value] of Object.entries(settingsOf(loaded)))
      if (inputs[key] && !(key in request)) inputs[key].value = value ?? "";
  }
  async function catchUp() {
    const saved = await get("explorer/revision", { file: query.file });
    if (saved.revision === revision || signal.aborted) return;
    revision = saved.revision;
    version++;
    await update();
  }

  function change(key, value) {
    request[key] = value;
    version++;
    kept.textContent = "Not saved";
    for (const { element } of cards) element.classList.add("stale");
    update();
  }
  function input(title, key, more = {}, convert = (each) => each) {
    const element = h("input.short", { type: "number", step: "any", ...more });
    inputs[key] = element;
    element[element.type === "text" ? "onchange" : "oninput"] = () =>
      change(key, element.value && convert(element.value));
    return field(title, element);
  }
  const { threshold } = first;
  const three = h("input", { onchange: () => change("three_state", three.checked) });
  const paused = h("input", { onchange: () => change("exclude_paused", paused.checked) });
  const logs = files.sources.filter((name) => name.endsWith(".somlog") && name !== query.file);
  inputs.baselines = select([["", "This run's own"], ...logs], "", (name) =>
    change("baselines", name),
  );
  const save = async () => {
    const sent = { ...request };
    const { notices } = await post("explorer/save", sent);
    for (const key in inputs) if (request[key] === sent[key]) delete request[key];
    if (!Object.keys(inputs).some((key) => key in request))
      kept.textContent = ["Saved beside the file.", ...notices].join(" ");
  };
  const settings = [
    field(
      "Cage",
      select(
        first.cages.map((name, i) => [i, name]),
        query.cage ?? 0,
        (cage) => place.go("explorer", { file: query.file, cage }),
      ),
    ),
    threshold != null && input("Threshold", "threshold", { step: 0.1, min: -3.9, max: 3.9 }),
    input("Minimum bout (s)", "min_bout_s", { step: 2, min: 2 }),
    input("For three states (s)", "min_bout_3_s", { step: 2, min: 2 }),
    input("Lights on", "lights_on", { type: "text", placeholder: "07:00, or 0h" }),
    input("Light (h)", "light_s", { step: 0.5, min: 0 }, (hours) => 3600 * hours),
    field(
      "Bouts by",
      select(["round-up", "consecutive"], null, (value) => change("bout_method", value)),
    ),
    field(
      "Weighed by",
      select(["time", "count"], null, (value) => change("histogram", value)),
    ),
    threshold != null && first.summary.run && tick("Three states", three),
    first.summary.run && first.summary.deprivation && field("Baseline", inputs.baselines),
    first.summary.paused_s > 0 && tick("Leave out paused time", paused),
    button("Save", save, "main"),
    kept,
  ];
  showSaved(first);
  tools.append(...settings.filter(Boolean));
  root.append(
    card(null, tables, links),
    card(null, plot),
    h(
      ".figures",
      {},
      cards.map((each) => each.element),
    ),
  );
  await present(first, whole);
  keepUp(catchUp, signal);
  if (!plot.on) return;
  onZoom(plot, (next) => {
    const [start_s, stop_s] = next?.map((each) => each * unit_s) ?? [0, first.stop_s];
    range = [
      Math.max(0, Math.min(start_s, first.stop_s - 1)),
      Math.min(first.stop_s, Math.max(stop_s, start_s + 1, 1)),
    ];
    zoom();
  });
  root.dataset.ready = "true";
}
