"""Says what went wrong in a run, and what else is worth knowing, from its summary.

These sentences are written into reports and tables, so they name no option or command.
"""

from somnode.model.deprivation_summary import DeprivationPhase
from somnode.model.durations import format_duration
from somnode.model.run_summary import RunSummary
from somnode.model.summary import CageSummary
from somnode.support.wording.names import ALARMS, BOOTS, GAPS, PLANNED, REM_LIKE, WITHHELD, ending
from somnode.support.wording.text import count, figure, pace

LIVE_FIGURES = (
    "Any figure that is not called an estimate is by the live scoring, which misjudges the brief"
    " sleep between stimuli."
)


def _withheld(summary: CageSummary, planned: bool) -> list[str]:
    found = []
    for reason, times in summary["withheld"].items():
        if (reason in PLANNED) != planned:
            continue
        text = f"{count(times, 'stimulus', 'stimuli')} withheld: {WITHHELD.get(reason, reason)}."
        if reason == "delayed":
            text += " Once given, they count among the stimuli too."
        found.append(text)
    return found


def _stages_only(summary: CageSummary) -> str:
    length = format_duration(summary["stages_only_s"])
    return f"For {length} the board had room for the stages alone."


def _threshold_moved(run: RunSummary | None) -> bool:
    return bool(run and run["threshold"] != run["board_threshold"])


def _has_no_template(run: RunSummary | None) -> bool:
    return bool(run and run["board"] and not run["template_sha256"])


def estimate_cells(phase: DeprivationPhase) -> list[str]:
    """Return the percentage left of a phase's target: estimated, its interval, and scored live."""
    target, percent, intervals = (
        phase["target"],
        phase["estimated_percent"],
        phase["estimated_ci95"],
    )
    live = figure(phase["residual_percent"])
    if not (percent and intervals):
        return ["n/a", "n/a", live]
    return [figure(percent[target]), " to ".join(map(figure, intervals[target])), live]


def goal_verdict(phase: DeprivationPhase) -> str:
    """Say whether the estimate meets a phase's goal, and whether its interval leaves a doubt."""
    goal, intervals = phase["goal_percent"], phase["estimated_ci95"]
    if goal is None:
        return ""
    if phase["goal_met"] is None or not intervals:
        return f"{goal:g} %: not judged"
    low, high = intervals[phase["target"]]
    verdict = "met" if phase["goal_met"] else "missed"
    return f"{goal:g} %: probably {verdict}" if low <= goal < high else f"{goal:g} %: {verdict}"


def remarks(summary: CageSummary) -> list[str]:
    """Return a sentence for each thing in a summary that is worth knowing, and is no problem."""
    found, run = _withheld(summary, planned=True), summary["run"]
    if summary["stages_only_s"] and not _threshold_moved(run):
        found.append(
            f"{_stages_only(summary)} That time has no breath rate or activity, and no threshold"
            " changes it."
        )
    if _has_no_template(run):
        found.append("The run had no template, so it has features to train on and no stages.")
    if summary["floor"] and "REM" in summary["percent"]:
        found.append(REM_LIKE)
    if "Sleep" in summary["percent"] and {"NREM", "REM"} & set(summary["percent"]):
        found.append(
            "Some sleep is neither NREM nor REM. Days, bouts, groups and exports count all three"
            " as Sleep."
        )
    if not run:
        return found
    if summary["paused_s"]:
        treated = "is left out of" if summary["excludes_paused"] else "counts in"
        found.append(
            f"The run was paused for {format_duration(summary['paused_s'])}. That time {treated}"
            " the figures."
        )
    if summary["scored_later_s"]:
        found.append(
            f"The board had no template for {format_duration(summary['scored_later_s'])}. That time"
            " was scored afterwards, from its band powers, with the run's first template."
        )
    if summary["deprivation"]:
        if earlier := summary["deprivation"]["baseline_file"]:
            found.append(f"The baseline is from an earlier run, {earlier}.")
        found.append(LIVE_FIGURES)
        found += [
            f'In "{each["phase"]}": {note[0].lower()}{note[1:]}'
            for each in summary["deprivation"]["phases"]
            if (note := each["estimate_note"])
        ]
    if drift := run["signal_drift"]:
        followed = ", which the scorer followed" if drift["corrected"] else ""
        found.append(
            f"At the end the EEG was {drift['eeg_db']:+.1f} dB from the template, and the EMG"
            f" {drift['emg_db']:+.1f} dB{followed}."
        )
    if (ppm := run["clock_drift_ppm"]) is not None:
        found.append(
            f"The board's clock ran {pace(ppm)}. The UTC of exported events is corrected for that."
        )
    return found


def incidents(run: RunSummary) -> list[str]:
    """Return a sentence for each alarm, gap, reset, uncertain clock and fault of a run."""
    found = []
    for alarm, times in run["alarms"].items():
        at = "first at" if times > 1 else "at"
        when = f"{at} {format_duration(run['first_alarm_s'][alarm])}"
        found.append(f"Alarm: {ALARMS.get(alarm, alarm)} ({count(times, 'time')}, {when}).")
    found += [f"Alarm outside this time: {ALARMS.get(x, x)}." for x in run["other_alarms"]]
    if run["dropped_s"] is not None:
        dropped = format_duration(run["dropped_s"])
        found.append(f"The animal was dropped from the experiment at {dropped}.")
    if run["cut_short"]:
        found.append("The run was stopped before its planned end.")
    elif run["ended"] == "interrupted" or run["overdue_s"]:
        found.append(f"The run {ending(run)}.")
    for cause, times in run["gaps"].items():
        length_s = run["gap_s"][cause]
        length = f" That is {format_duration(length_s)} with no record." if length_s else ""
        found.append(f"{count(times, 'gap')}: {GAPS.get(cause, cause)}.{length}")
    for cause, times in run["boots"].items():
        found.append(f"{count(times, 'reset')} followed {BOOTS.get(cause, cause)}.")
    found += run["clock_problems"]
    found += [f"The firmware failed: {fault}" for fault in run["faults"]]
    if run["damaged_bytes"]:
        found.append(f"{count(run['damaged_bytes'], 'byte')} of the log could not be read.")
    return found


def interventions(run: RunSummary) -> list[str]:
    """Return a line for each pause, note and amendment of a run."""
    return [
        f"{'Note at' if x['event'] == 'note' else 'At'} {format_duration(x['time_s'])}: {x['text']}"
        for x in run["interventions"]
    ]


def troubles(summary: CageSummary) -> list[str]:
    """Return a sentence for each thing in a summary that did not go to plan."""
    run = summary["run"]
    found = (incidents(run) if run else []) + _withheld(summary, planned=False)
    if run and summary["stages_only_s"] and _threshold_moved(run):
        found.append(
            f"{_stages_only(summary)} They keep its threshold of {run['board_threshold']:.2f} while"
            f" the rest has {run['threshold']:.2f}, so do not compare the two."
        )
    unscored_s = summary["duration_s"] - summary["scored_s"]
    if summary["excludes_paused"]:
        unscored_s -= summary["paused_s"]
    if _has_no_template(run):
        unscored_s = summary["seconds"]["Artifact"]
    if unscored_s > max(1, 0.05 * summary["duration_s"]):
        found.append(f"{format_duration(unscored_s)} is artefact or unscored.")
    return found
