"""The estimate of the sleep that a piezo deprivation left, against the simulated truth.

Usage: piezo_estimate.py [SEEDS]
"""

import logging
import sys
import tempfile
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from piezo import without_filter

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import somnode
from rigs import WATCH, Bench, acting
from somnode.simulation.animal import Animal
from somnode.simulation.behaviour import Mode
from somnode.simulation.piezo_sensor import PiezoSensor, Room
from somnode.simulation.piezo_traits import varied_traits
from somnode_protocol.stages import WAKE
from somnode_protocol.timebase import TICKS_PER_S

_FIRST_SEED = 7000  # the estimator was developed on others
_BASELINE_S = 1800
_STIMULUS = 'type = "solenoid", pulse_ms = 50, escalate = { max_pulse_ms = 100 }'


@dataclass(frozen=True)
class Case:
    """An animal and what is done to it. With `brief`, its bouts last 8 to 20 s come what may."""

    species: str = "mouse"
    varied: bool = True
    wake_probability: float = 0.9
    stay_awake_s: float = 0
    brief: bool = False
    target: str = "Sleep"


CASES = {
    "The usual mouse": Case(varied=False),
    "Varied mice": Case(),
    "Varied rats": Case("rat"),
    "Kept awake for 30 s": Case(stay_awake_s=30),
    "Kept awake for 5 min": Case(stay_awake_s=300),
    "Stimuli that wake nobody": Case(wake_probability=0),
    "Bouts of 8 to 20 s": Case(wake_probability=0, brief=True),
    "REM deprivation": Case(target="REM"),
}


def animal_of(case: Case, seed: int) -> Animal:
    """Return an individual of a case."""
    animal = Animal(case.species, seed, 50, case.wake_probability, case.stay_awake_s)
    if case.varied:
        room = Room(np.random.default_rng(seed).uniform(0.05, 0.5), 0.1)
        animal._piezo_sensor = PiezoSensor(case.species, seed, room, varied_traits(seed))
    return animal


def errors(folder: Path, case: Case, seed: int, filtered: bool) -> tuple[float, float, bool, float]:
    """Return the live error, the estimate's, whether its interval holds, and that one's width."""
    animal, template = animal_of(case, seed), folder / "slow.template"
    without_filter(case.species).save(template)
    with closing(Bench(Path(tempfile.mkdtemp(dir=folder)), animal)) as bench:
        bench.start(
            f"piezo-{case.species}" if filtered else template,
            f'{WATCH}\nduration = "{_BASELINE_S}s"',
            acting(stages=[case.target], duration="2h", stimulus=_STIMULUS),
            cage_lines="input = { piezo = 3 }",
            at="2030-01-01T08:00:00+00:00",
        )
        if case.brief:
            rng = np.random.default_rng(seed)
            bouts = np.column_stack([rng.integers(0, 2, 999), np.full(999, Mode.NREM)]).ravel()
            modes = iter(bouts.repeat(rng.integers(16, 41, len(bouts))))
            animal.behaviour.advance = lambda: setattr(animal.behaviour, "mode", Mode(next(modes)))
        bench.finish()
        phase = somnode.summarise(bench.log())["phases"][1]
    true = 100 * (np.array(animal.truth)[_BASELINE_S * TICKS_PER_S :] != WAKE).mean()
    low, high = phase["estimated_ci95"]["Sleep"]
    live, estimate = 100 - phase["percent"]["Wake"], phase["estimated_percent"]["Sleep"]
    return live - true, estimate - true, low <= true <= high, high - low


def row(name: str, found: list[tuple[float, float, bool, float]]) -> str:
    """Return a row of the table."""
    live, error, holds, width = np.transpose(found)
    ranges = " | ".join(f"{each.min():+.1f} to {each.max():+.1f}" for each in (live, error))
    near = f"{(abs(error) <= 5).sum()} of {len(found)}"
    return f"| {name} | {ranges} | {near} | {holds.sum():.0f} | {width.mean():.1f} |"


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 4
    print("| Case | Live error | Estimate's error | Within 5 | In the interval | Its width |")
    with tempfile.TemporaryDirectory() as made:
        for filtered in (True, False):
            everything = []
            for k, (name, case) in enumerate(CASES.items()):
                seeds = range(_FIRST_SEED + 100 * k, _FIRST_SEED + 100 * k + count)
                found = [errors(Path(made), case, seed, filtered) for seed in seeds]
                everything += found
                print(row(name, found), flush=True)
            print(row("All" if filtered else "All, with no filter", everything))
