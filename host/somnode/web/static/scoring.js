// Scoring by hand, laid out as AccuSleep has it.

import { get, keepUp, place, post } from "./api.js";
import { button, card, clock, showError, field, fill, h, notes, row, select } from "./dom.js";
import { Epochs } from "./epochs.js";
import { earlierEdits } from "./label_queue.js";
import { Labels, UNSET } from "./labels.js";
import { Overview } from "./overview.js";
import { plotly } from "./plots.js";
import { trainingCard } from "./training.js";

const STAGE_KEYS = { w: 1, n: 2, r: 3, a: 4, s: 5, x: 0 };
const SEARCH_KEYS = { t: "transition", e: "rem", u: "uncertain" };
const HELP = [
  ["W N R A S X", "Wake, NREM, REM, artefact, sleep, unscored"],
  ["Enter", "accept"],
  ["Del", "clear"],
  ["← →", "step; with Shift, a range"],
  ["M", "begin a range"],
  ["T E U", "next transition, REM, uncertain; with Shift, back"],
  ["Ctrl+Z Ctrl+Y", "undo, redo"],
  ["↑ ↓", "gain; with Shift, the EMG's"],
];

// Shows the scoring view in `root`, until `signal` aborts.
export async function show(root, { query, files, signal }) {
  const reopen = (changes) => place.go("scoring", { ...query, ...changes });
  const opener = select(["", ...files.recordings], query.file ?? "", (file) =>
    place.go("scoring", { file }),
  );
  const rate = h("input", {
    type: "number",
    value: query.rate_hz ?? "",
    onchange: () => reopen({ rate_hz: rate.value }),
  });
  const tools = row(
    field("Recording", opener),
    query.file && !/\.[eb]df$/i.test(query.file) && field("Rate (Hz)", rate),
  );
  const head = card(null, tools);
  fill(root, head);
  if (!query.file) {
    const advice = files.recordings.length
      ? "Choose a recording."
      : "This folder has no recording. The virtual rack, under Rack, makes two.";
    return head.append(...notes([advice]));
  }
  plotly();
  const { file, eeg, emg, rate_hz } = query;
  await earlierEdits();
  const [session, whole] = await Promise.all([
    get("scoring", { file, eeg, emg, rate_hz, epoch_s: query.epoch_s }),
    get("scoring/long", { file, eeg, emg, rate_hz }),
  ]);
  const request = { file, eeg, emg, rate_hz, epoch_s: session.epoch_s };
  const [where, kept, remarks] = [h("strong"), h("span.quiet"), h("")];
  const remarked = new Set();
  function remark(texts) {
    for (const text of texts) remarked.add(text);
    fill(remarks, notes([...remarked]));
  }
  remark(session.notices);
  const labels = new Labels(session, request, (notices) => {
    session.saved = true;
    remark(notices);
    showPosition();
  });
  let [epoch, anchor, sticky, settling] = [0, null, false, 0];
  const chosen = () => [Math.min(epoch, anchor ?? epoch), Math.max(epoch, anchor ?? epoch)];

  function showPosition() {
    const [first, last] = chosen();
    where.textContent = `Epoch ${epoch + 1} of ${labels.length}, at ${clock(epoch * session.epoch_s)}${anchor == null ? "" : `; ${last - first + 1} chosen`}`;
    kept.textContent = labels.queue.waiting
      ? "Saving…"
      : session.saved
        ? `Saved in ${session.edits}`
        : "No edits yet";
    length.disabled = session.saved || labels.done.length > 0;
  }

  function goTo(next, extend = false) {
    if (next == null) return;
    anchor = extend || sticky ? (anchor ?? epoch) : null;
    epoch = Math.max(0, Math.min(labels.length - 1, next));
    epochs.label(epoch, ...chosen());
    epochs.draw(epoch);
    overview.mark((epoch + 0.5) * session.epoch_s);
    showPosition();
    // The slower work waits for a pause in the typing.
    clearTimeout(settling);
    settling = setTimeout(() => signal.aborted || settle(), 400);
  }

  let drawn = 0;
  function settle() {
    place.note("scoring", Object.assign(query, { epoch }));
    if (drawn !== edits) overview.redraw();
    drawn = edits;
  }

  let edits = 0;
  function edited(next) {
    [anchor, sticky] = [null, false];
    edits++;
    goTo(next);
  }

  function set(code) {
    labels.set(...chosen(), code);
    edited(chosen()[1] + 1);
  }

  function accept() {
    labels.accept(...chosen());
    edited(chosen()[1] + 1);
  }

  function press({ key, shiftKey, ctrlKey, metaKey }) {
    const letter = key.toLowerCase();
    if (ctrlKey || metaKey) {
      if (letter !== "z" && letter !== "y") return false;
      edited(letter === "y" || shiftKey ? labels.redo() : labels.undo());
    } else if (letter in STAGE_KEYS) set(STAGE_KEYS[letter]);
    else if (letter in SEARCH_KEYS)
      goTo(labels.find(SEARCH_KEYS[letter], epoch, shiftKey ? -1 : 1));
    else if (key === "Enter") accept();
    else if (key === "Delete" || key === "Backspace") set(UNSET);
    else if (letter === "m" || key === "Escape") {
      [sticky, anchor] = [letter === "m", null];
      goTo(epoch);
    } else if (key === "ArrowUp" || key === "ArrowDown") {
      epochs.gains[Number(shiftKey)] *= key === "ArrowUp" ? 1.25 : 0.8;
      epochs.draw(epoch);
    } else {
      const step = {
        ArrowLeft: -1,
        ArrowRight: 1,
        PageUp: -5,
        PageDown: 5,
        Home: -Infinity,
        End: Infinity,
      }[key];
      if (!step) return false;
      goTo(epoch + step, shiftKey);
    }
    return true;
  }

  // Shows what other tabs have saved, and leaves the present epoch and range as they are.
  async function catchUp() {
    const shown = [labels.person, labels.program, labels.confidence];
    const saved = await labels.catchUp();
    if (!saved || signal.aborted) return;
    if (saved.epoch_s !== session.epoch_s) return reopen({ epoch_s: saved.epoch_s, epoch: 0 });
    Object.assign(session, { source: saved.source, saved: Boolean(saved.revision) });
    source.textContent = sourceText();
    showPosition();
    const now = [labels.person, labels.program, labels.confidence];
    if (shown.every((codes, i) => codes.every((code, at) => code === now[i][at]))) return;
    epochs.label(epoch, ...chosen());
    overview.redraw();
  }

  // After the program's labels were replaced, the stimuli may be others too.
  async function reload() {
    await labels.saving;
    Object.assign(session, await get("scoring", request));
    await catchUp();
    edited(epoch);
  }

  const overview = new Overview(session, request, labels, goTo, signal);
  const epochs = new Epochs(session, request, labels, goTo, signal);
  const length = h("input", {
    type: "number",
    value: session.epoch_s,
    step: 0.5,
    min: 0.5,
    onchange: () => reopen({ epoch_s: length.value, epoch: 0 }),
  });
  const sourceText = () =>
    session.source
      ? `Labels that are not yours are from ${session.source}.`
      : "No program has labelled it.";
  const source = h("p.quiet", {}, sourceText());
  const take = select(["", ...files.sources], "", (name) => {
    if (name)
      labels.saving
        .then(() => post("scoring/import", { ...request, source: name }))
        .then(({ notices }) => remark(notices))
        .then(reload)
        .catch(showError);
    take.blur();
  });
  tools.append(
    field(
      "Channel",
      select(session.channels, session.shown[0], (name) => reopen({ eeg: name, emg: "" })),
    ),
    ...(session.floor
      ? []
      : [
          field(
            "EMG",
            select(["", ...session.channels], session.shown[1] ?? "", (name) =>
              reopen({ emg: name }),
            ),
          ),
        ]),
    field("Epoch (s)", length),
    field("Take stages and stimuli from", take),
  );
  const undoing = row(
    button("Undo", () => edited(labels.undo())),
    button("Redo", () => edited(labels.redo())),
  );
  const keys = h(
    "p.quiet",
    {},
    HELP.map(([names, text]) => [
      names.split(" ").map((each) => h("kbd", {}, each)),
      ` ${text}.  `,
    ]),
  );
  root.append(
    card(
      null,
      overview.element,
      h(".row.spread", {}, where, kept, undoing),
      h("p"),
      epochs.element,
      keys,
      source,
      remarks,
    ),
    trainingCard(session, request, files, labels, reload),
  );
  const onKey = (event) => {
    const typing =
      event.target.matches("input, select") ||
      (event.target.matches("button, a") && event.key === "Enter");
    if (!typing && !event.altKey && press(event)) event.preventDefault();
  };
  document.activeElement.blur();
  addEventListener("keydown", onKey, { signal });
  goTo(Number(query.epoch ?? 0));
  await overview.start(whole);
  keepUp(catchUp, signal);
  root.dataset.ready = "true";
}
