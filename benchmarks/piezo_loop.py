"""The closed loop on a simulated piezo cage that the actuator shakes, with its mask and without."""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from rigs import Bench, acting, times
from somnode.simulation.animal import Animal
from somnode.simulation.behaviour import Mode
from somnode_protocol.stages import WAKE

_SEEDS = range(6)
_TIMER = 'trigger = { every = "4s" }'


def started(
    folder: Path, seed: int, mask_ms: int, *lines: str, wake_probability: float = 0.9
) -> Bench:
    """Return a board that deprives a simulated mouse, or follows the trigger in `lines`."""
    bench = Bench(
        Path(tempfile.mkdtemp(dir=folder)), Animal(seed=seed, wake_probability=wake_probability)
    )
    stimulus, stages = f'type = "solenoid", mask_ms = {mask_ms}', () if lines else ["Sleep"]
    phase = acting(*lines, stages=stages, stimulus=stimulus, duration="6h")
    bench.start("piezo-mouse", phase, limits="stimuli_per_hour = 900")
    return bench


def sleeping_through(folder: Path, seed: int, mask_ms: int) -> int:
    """Return the stimuli given in an hour to an animal that never wakes."""
    with closing(started(folder, seed, mask_ms, wake_probability=0)) as bench:
        bench.source.behaviour.advance = lambda: None
        bench.wait(20)
        bench.source.behaviour.mode = Mode.NREM
        bench.wait(3600)
        return len(times(bench.log()))


def taken_out(folder: Path, seed: int, mask_ms: int) -> float:
    """Return the minutes for which a timer goes on after the cage is emptied."""
    with closing(started(folder, seed, mask_ms, _TIMER)) as bench:
        bench.wait(600)
        bench.source.present = False
        bench.wait(3600)
        return (max(times(bench.log())) - 600) / 60


def deprived(folder: Path, seed: int) -> list[float]:
    """Return the percent of sleep undisturbed, left and scored, and of stimuli given in sleep."""
    with closing(started(folder, seed, 900)) as bench:
        bench.finish()
        asleep, log = np.array(bench.source.truth) != WAKE, bench.log()
        undisturbed = np.array(bench.source.undisturbed()) != WAKE
    found = asleep[(2 * np.array(times(log))).astype(int) - 1]
    scored = np.array(log.hypnogram.stage) == "Sleep"
    return [100 * each.mean() for each in (undisturbed, asleep, scored, found)]


def span(values: list[float], digits: int = 0) -> str:
    """Return the range of some values, as text."""
    return f"{min(values):.{digits}f} to {max(values):.{digits}f}"


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        for mask_ms in (900, 0):
            given = [sleeping_through(Path(name), seed, mask_ms) for seed in _SEEDS]
            minutes = [taken_out(Path(name), seed, mask_ms) for seed in _SEEDS]
            print(f"Mask of {mask_ms} ms")
            print(f"  Stimuli in an hour to an animal that never wakes: {span(given)}")
            print(f"  Minutes for which a timer goes on in an emptied cage: {span(minutes, 1)}")
        titles = "Undisturbed sleep", "Sleep left", "Sleep as scored", "Stimuli given in sleep"
        shares = np.transpose([deprived(Path(name), seed) for seed in _SEEDS])
        for title, values in zip(titles, shares, strict=True):
            print(f"{title}: {values.mean():.0f} % ({span(values)})")
