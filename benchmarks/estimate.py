"""How near the estimate for EEG comes to the truth, and how often its interval holds it.

The joined recordings are an animal's own arousals and sleep onsets end to end, which no stimulus
can wake. Their template is trained with no labels, on the recording as it was.
"""

import argparse
import logging
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from public_data import resynthesise, shared

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import somnode
from joined import join
from rigs import acting, write_experiment
from somnode.model.rehearsal_results import RehearsedPhase

# A phase, the state that is judged, and its true percentage.
Trial = tuple[RehearsedPhase, str, float]

# The lengths of waking and of sleep, and how much of each came before the next bout.
JOINS = {
    "16 to 20 s awake, 8 to 10 s asleep": (range(16, 21), range(8, 11), 0),
    "20 s awake, 12 s asleep": ([20], [12], 4),
    "The same, with 8 s of lead-in": ([20], [12], 8),
    "8 to 20 s of each": (range(8, 21), range(8, 21), 4),
    "8 to 10 s awake, 16 to 20 s asleep": (range(8, 11), range(16, 21), 4),
}
SERVO = 'type = "servo", pattern = "swing", angle_deg = 30'
# The phase, the state that is judged, and the options of `simulate`.
SIMULATIONS = {
    "A rat, by servo": (acting(duration="8h", stimulus=SERVO), "NREM", {"animal": "rat"}),
    "By solenoid": (acting(duration="8h"), "NREM", {}),
    "Kept awake for 30 s": (acting(duration="8h"), "NREM", {"stay_awake_s": 30}),
    "Sham": (acting("control = { sham = true }", duration="8h"), "NREM", {}),
    "REM, by solenoid": (acting(stages=["REM"], duration="8h"), "REM", {}),
}


def joined_trials(recording: Path, folder: Path, seeds: range) -> Iterator[tuple[str, list[Trial]]]:
    """Yield the trials of each way of joining a recording, for an hour each."""
    labels, template = recording.with_name(f"{recording.stem}_events.tsv"), folder / "own.template"
    somnode.train(recording).save(template)
    for name, (wake_s, sleep_s, lead_in_s) in JOINS.items():
        trials = []
        for seed in seeds:
            out = folder / "joined.edf"
            joined = join(recording, labels, out, wake_s, sleep_s, 60, seed, lead_in_s)
            phase, truth = joined.rehearse(template)
            trials.append((phase, "Sleep", truth))
        yield name, trials


def simulated_trials(folder: Path, seeds: range) -> Iterator[tuple[str, list[Trial]]]:
    """Yield the trials of each protocol on the simulated animal, from lights-on."""
    for name, (protocol, state, options) in SIMULATIONS.items():
        file = write_experiment(folder, "none.template", protocol, limits="duty_percent = 10")
        phases = [somnode.simulate(file, seed=x, **options)["runs"][0]["phases"][0] for x in seeds]
        yield name, [(phase, state, phase["true_percent"][state]) for phase in phases]


def row(name: str, trials: list[Trial]) -> str:
    """Return a line of the table, with the range of each figure over the seeds."""
    figures, held = [], 0
    for phase, state, truth in trials:
        live = 100 - phase["percent"]["Wake"] if state == "Sleep" else phase["percent"][state]
        figures.append((truth, live - truth, phase["estimated_percent"][state] - truth))
        low, high = phase["estimated_ci95"][state]
        held += low <= truth <= high
    cells = [
        f"{min(each):{sign}.1f} to {max(each):{sign}.1f}"
        for each, sign in zip(zip(*figures, strict=True), ("", "+", "+"), strict=True)
    ]
    return f"| {name} | {' | '.join(cells)} | {held} of {len(trials)} |"


def main(folder: Path) -> None:
    """Print a table for each kind of animal that is asked for."""
    kinds = {
        "day": lambda: joined_trials(resynthesise(folder), folder, seeds),
        "recorded": lambda: joined_trials(
            shared() / "data/recordings/mouse_22min.edf", folder, seeds
        ),
        "simulated": lambda: simulated_trials(folder, seeds),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=kinds, help="one kind of animal")
    parser.add_argument("--seeds", type=int, default=3, help="how many seeds, from 20 on")
    arguments = parser.parse_args()
    seeds = range(20, 20 + arguments.seeds)
    logging.disable(logging.WARNING)
    for kind in [arguments.only] if arguments.only else kinds:
        print(f"\n| {kind} | True (%) | Live error | Estimate's error | Interval holds it |")
        for name, trials in kinds[kind]():
            print(row(name, trials), flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
