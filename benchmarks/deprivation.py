"""How much sleep the examples leave, and how well the log tells. Prints a table for each animal.

The simulated mouse is another individual for each seed. The resynthesised day is made responsive,
with its own labels as the truth. Its template is trained with no labels, on other noise than plays.
In an open loop nothing wakes it, and the triggers are judged against its labels.
"""

import argparse
import logging
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path

import numpy as np
import tomlkit
from public_data import resynthesise

import somnode
from somnode.experiment.file import read_experiment
from somnode.formats.labels.options import in_epochs
from somnode.methods.scoring.input import RecordingInput
from somnode.methods.scoring.rem_onsets import RemOnsets, rem_onsets
from somnode.methods.scoring.replay import replay
from somnode.model.rehearsal_results import RehearsedPhase
from somnode.model.template import body_of
from somnode.support.workers import in_processes
from somnode_firmware.control.target import Target
from somnode_protocol.stages import REM, WAKE
from somnode_protocol.timebase import TICKS_PER_S

EXAMPLES = Path(__file__).parents[1] / "examples"
# Each piece of work and its example. The longest come first, so that the workers end together.
WORK = {
    "rem": "rem-72h.toml",
    "anticipate": "rem-72h.toml",
    "piezo": "piezo-6h.toml",
    "total": "total-10h.toml",
    "open-loop": "rem-72h.toml",
    "open-rate": "rem-72h.toml",  # with a template that is trained for FALSE_PER_HOUR
    "open-anticipate": "rem-72h.toml",
}
OPEN_LOOP = ("open-loop", "open-rate", "open-anticipate")
FALSE_PER_HOUR = 3.5
ANIMALS = {
    "simulated": ("rem", "anticipate", "piezo", "total"),
    "day": ("rem", "anticipate", "total", *OPEN_LOOP),
}
TITLES = {"simulated": "The simulated mouse", "day": "The resynthesised day"}

Result = RehearsedPhase | RemOnsets


@dataclass(frozen=True)
class Row:
    """A `figure` of one seed's result, and whether a figure `meets` the `target`, if it has one."""

    name: str
    figure: Callable[..., float | None]
    target: str = ""
    meets: Callable[[float], bool] | None = None
    digits: int = 1


def _percent(key: str) -> Callable[[RehearsedPhase], float]:
    return lambda phase: 100 * phase["residual"][key] / phase["residual"]["of_s"]


def _estimate_rows(stage: str, has_target: bool) -> list[Row]:
    def error(phase: RehearsedPhase) -> float | None:
        estimated = phase["estimated_percent"]
        return estimated and estimated[stage] - phase["true_percent"][stage]

    target = ("Within 5", lambda points: abs(points) <= 5) if has_target else ("", None)
    digits = 1 if has_target else 2
    return [
        Row(f"{stage} left, truly (%)", lambda phase: phase["true_percent"][stage], digits=digits),
        Row(f"{stage} by the live log (%)", lambda phase: phase["percent"][stage], digits=digits),
        Row("The estimate less the truth (points)", error, *target, digits),
    ]


def _awake_percent(phase: RehearsedPhase) -> float | None:
    stimuli = phase["stimuli"]
    return 100 * phase["stimuli_by_true_stage"]["Wake"] / stimuli if stimuli else None


def _times_ideal(phase: RehearsedPhase) -> float:
    return phase["residual"]["seconds"] / phase["residual"]["ideal_s"]


def _total_rows(stage: str) -> list[Row]:
    return [
        *_estimate_rows(stage, True),
        *([] if stage == "Sleep" else [Row("Sleep left, truly (%)", _percent("seconds"))]),
        Row("Sleep left by the ideal (%)", _percent("ideal_s")),
        Row("Stimuli withheld", lambda phase: sum(phase["withheld"].values()), digits=0),
    ]


def _rem_rows(anticipates: bool) -> list[Row]:
    ratio = ("Under 1", lambda x: x < 1) if anticipates else ("At most 1.4", lambda x: x <= 1.4)
    cost = ("No lower than -10", lambda x: x >= -10) if anticipates else ("", None)
    return [
        *_estimate_rows("REM", False),
        Row("REM undisturbed (%)", _percent("undisturbed_s"), digits=2),
        Row("REM left by the ideal (%)", _percent("ideal_s"), digits=2),
        Row("REM left, in times the ideal", _times_ideal, *ratio, digits=2),
        Row("Change in NREM (%)", lambda phase: phase["change_percent"]["NREM"], *cost),
        Row(
            "Longest bout (s)",
            lambda p: p["residual"]["longest_s"],
            "At most 45",
            lambda s: s <= 45,
        ),
        Row(
            "99th percentile of bouts (s)",
            lambda p: p["residual"]["p99_s"],
            "Under 20",
            lambda s: s < 20,
        ),
        Row("Stimuli", lambda phase: phase["stimuli"], digits=0),
        Row("Stimuli that find it awake (%)", _awake_percent, "Under 15", lambda x: x < 15),
    ]


def _onset_rows() -> list[Row]:
    before, false = itemgetter("before_trigger_percent"), itemgetter("false_per_hour")
    return [
        Row("REM before its first trigger (%)", before, "At most 5", lambda x: x <= 5),
        Row("False triggers an hour", false, "At most 3.5", lambda x: x <= FALSE_PER_HOUR),
        Row("Median delay (s)", itemgetter("median_delay_s"), "Aim for 3", lambda s: s <= 3),
    ]


ROWS = {
    "total": _total_rows("NREM"),
    "piezo": _total_rows("Sleep"),
    "rem": _rem_rows(False),
    "anticipate": _rem_rows(True),
    **{work: _onset_rows() for work in OPEN_LOOP},
}


def experiment_for(work: str, template: Path | None, path: Path) -> Path:
    """Write an example, with `anticipate` as the work asks, and with any other template."""
    document = tomlkit.parse((EXAMPLES / WORK[work]).read_text(encoding="utf-8")).unwrap()
    for cage in document["cages"].values():
        if (own := EXAMPLES / cage["template"]).exists():  # or else it names a preset
            cage["template"] = str(template or own)
    for phase in document["phases"]:
        if phase.get("deprive") == ["REM"]:
            trigger = phase.setdefault("trigger", {})
            trigger["anticipate"] = "anticipate" in work and (trigger.get("anticipate") or True)
    path.write_text(tomlkit.dumps(document), encoding="utf-8")
    return path


def open_loop(day: Path, labels: Path, path: Path) -> RemOnsets:
    """Return how soon an experiment's trigger would fire in the undisturbed day's REM."""
    cage = read_experiment(path).first_cage
    phase = next(each for each in cage.settings["phases"] if "deprive" in each)
    template, target = (
        somnode.read_template(cage.template),
        Target(phase["deprive"], phase["trigger"]),
    )
    body, codes = body_of(template), []
    for output in replay(RecordingInput(day, None, template).blocks(), body["bands"], body):
        for decisions in output.decisions.tolist():
            target.follow(decisions)
            codes.append(REM if target.ready else WAKE)
    fired = in_epochs(np.array(codes, np.uint8), 1 / TICKS_PER_S)
    return rem_onsets(somnode.read_hypnogram(labels), fired)


def measure(
    animal: str, work: str, seed: int, stay_awake_s: float, day: Path | None, folder: Path
) -> Result:
    """Do one piece of work, and return its phase of deprivation or its onsets of REM."""
    template = folder / f"{'rated' if work == 'open-rate' else 'day'}.template" if day else None
    path, options = experiment_for(work, template, folder / f"{animal}-{work}-{seed}.toml"), {}
    if day:
        labels = day.with_name(f"{day.stem}_events.tsv")
        if work in OPEN_LOOP:
            return open_loop(day, labels, path)
        options = {"recording": day, "responsive": True, "labels": labels}
    (run,) = somnode.simulate(path, seed=seed, stay_awake_s=stay_awake_s, **options)["runs"]
    return next(phase for phase in run["phases"] if phase["deprive"])


def table(animal: str, seeds: list[int], results: dict[tuple, Result]) -> Iterator[str]:
    """Yield the lines of one animal's table."""
    yield f"\n{TITLES[animal]}\n"
    yield f"| Work | Figure | {' | '.join(f'Seed {seed}' for seed in seeds)} | Target | Met |"
    yield "|---" * (4 + len(seeds)) + "|"
    for work, rows in ROWS.items():
        if (animal, work, seeds[0]) not in results:
            continue
        for row in rows:
            figures = [row.figure(results[animal, work, seed]) for seed in seeds]
            cells = ["n/a" if each is None else f"{each:.{row.digits}f}" for each in figures]
            met = ""
            if row.meets:
                met = f"{sum(x is not None and row.meets(x) for x in figures)} of {len(seeds)}"
            yield f"| {' | '.join([work, row.name, *cells, row.target, met])} |"


def main(folder: Path) -> None:
    """Do the work that the arguments ask for, and print its tables."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--animals", nargs="+", choices=ANIMALS, default=list(ANIMALS))
    parser.add_argument("--work", nargs="+", choices=WORK, default=list(WORK))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    parser.add_argument("--stay-awake", type=float, default=0, metavar="SECONDS")
    parser.add_argument("--jobs", type=int, default=2)
    asked, began = parser.parse_args(), time.monotonic()
    keys = [
        (animal, work, seed)
        for work in WORK
        for animal in asked.animals
        for seed in asked.seeds
        if work in asked.work and work in ANIMALS[animal]
    ]
    if not keys or asked.jobs < 1:
        parser.error("there must be a job, and some work that can be done on those animals")
    days = {}
    if any(animal == "day" for animal, _, _ in keys):
        somnode.train(baseline := resynthesise(folder)).save(folder / "day.template")
        if "open-rate" in asked.work:
            rated = somnode.train(baseline, false_triggers_per_hour=FALSE_PER_HOUR)
            rated.save(folder / "rated.template")
        days = {("day", seed): resynthesise(folder, seed + 1) for seed in asked.seeds}
    tasks = [(*key, asked.stay_awake, days.get((key[0], key[2])), folder) for key in keys]
    results = dict(zip(keys, in_processes(measure, tasks, asked.jobs), strict=True))
    for animal in dict.fromkeys(animal for animal, _, _ in keys):
        print("\n".join(table(animal, asked.seeds, results)))
    print(f"\nThat took {time.monotonic() - began:.0f} s.")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
