"""How well the board's figure for the last hour, and a goal's alarm, follow the truth.

Simulated mice are deprived for 5 h, and are read every half hour from the end of the first. An
alarm is judged against a goal of 10 % asleep, or 1 % in REM. Given a recording and its labels, that
is played instead, and wakes when it is stimulated.

Usage: goal.py [RECORDING LABELS]
"""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import somnode
from rigs import Bench, acting
from somnode.methods.scoring.channels import ChannelChoice
from somnode.methods.training.labels import Labels
from somnode.simulation.animal import Animal
from somnode.simulation.responsive import ResponsivePlayback
from somnode.study.rehearsal import train_on_simulated_animal
from somnode.study.rehearsal_truth import true_stages
from somnode_protocol.stages import NREM, REM, SLEEP

# Each seed, and the seconds for which a stimulus keeps that animal awake.
_ANIMALS = {11: 0, 12: 30, 13: 90, 14: 300}
_GOALS = {"Sleep": 10, "REM": 1}
_CODES = {"Sleep": (NREM, REM, SLEEP), "REM": (REM,)}
_HALF_HOURS = 10


def readings(
    source: Animal | ResponsivePlayback, template: Path | str, target: str
) -> Iterator[list[float]]:
    """Yield the last hour's percent truly, by the board and by the log, and if the alarm is on."""
    goal = f"goal = {{ max_percent = {_GOALS[target]} }}"
    with tempfile.TemporaryDirectory() as folder, closing(Bench(Path(folder), source)) as bench:
        bench.start(template, acting(goal, stages=[target], duration="6h"))
        bench.wait(1799)
        runs = []
        for _ in range(_HALF_HOURS - 1):
            bench.wait(1800)
            runs.append(bench.run_status())
        bench.wait(300)
        truth, scored = np.array(source.truth), bench.log().hypnogram
    for run in runs:
        ticks = np.arange(run["tick"] - 7199, run["tick"])
        true, logged = (
            100 * np.isin(codes, _CODES[target]).mean()
            for codes in (truth[ticks], scored.codes_at(ticks / 2))
        )
        figure = run["phase"]["goal"]["last_hour_percent"]
        yield [true, figure, logged, "goal_missed" in run["alarms"]]


def report(title: str, target: str, rows: list[list[float]]) -> None:
    """Print the errors, and how often the alarm was on well above and well below the goal."""
    true, figure, logged, alarm = np.transpose(rows)
    print(f"{title}, {target}: truly {true.min():.1f} to {true.max():.1f} %")
    for name, error in (("The board's figure", figure - true), ("The log", logged - true)):
        low, high = np.percentile(error, [5, 95])
        print(f"  {name}: off by {error.mean():+.1f} points ({low:+.1f} to {high:+.1f})")
    goal = _GOALS[target]
    for name, hours in (("over 1.5 times", true > 1.5 * goal), ("under half", true < goal / 2)):
        by_log = np.sum(logged[hours] > goal)
        print(
            f"  Of {hours.sum()} hours at {name} the goal, the alarm was on in"
            f" {alarm[hours].sum():.0f}, and the log was over the goal in {by_log}",
            flush=True,
        )


def simulated(folder: Path) -> None:
    """Report on simulated mice, scored by the EEG and by a piezo sensor."""
    for seed in _ANIMALS:
        train_on_simulated_animal("mouse", seed).save(folder / f"{seed}.template")
    for title, target in (("EEG", "Sleep"), ("EEG", "REM"), ("Piezo", "Sleep")):
        rows = []
        for seed, stay_awake_s in _ANIMALS.items():
            template = folder / f"{seed}.template" if title == "EEG" else "piezo-mouse"
            rows += readings(Animal(seed=seed, stay_awake_s=stay_awake_s), template, target)
        report(title, target, rows)


def recorded(folder: Path, recording: Path, labels: Path) -> None:
    """Report on a recording, with a template that is trained on it without the labels."""
    template = somnode.train(recording)
    template.save(path := folder / "own.template")
    stages = true_stages(recording, ChannelChoice(), Labels(labels), template, False)
    for target in _GOALS:
        rows = []
        for seed, stay_awake_s in _ANIMALS.items():
            source = ResponsivePlayback(recording, stages, seed=seed, stay_awake_s=stay_awake_s)
            rows += readings(source, path, target)
        report(recording.name, target, rows)


if __name__ == "__main__":
    if len(sys.argv) not in (1, 3):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        (recorded if sys.argv[1:] else simulated)(Path(name), *map(Path, sys.argv[1:]))
