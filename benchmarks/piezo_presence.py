"""How soon machines are told from an animal by a simulated piezo sensor, and what is lost."""

from array import array
from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter

from somnode.formats import piezo_presets
from somnode.methods.piezo import steps
from somnode.simulation.behaviour import Mode
from somnode.simulation.piezo_sensor import EMPTY, PiezoSensor, Room
from somnode.simulation.vibration import Knocks, Machine
from somnode_firmware.scorers.piezo import columns
from somnode_firmware.scorers.piezo.features import PiezoFeatures
from somnode_protocol.stages import NREM, REM

_MODEL = piezo_presets.model_of("mouse")
_PEAKS = (0.3, 0.6, 1, 1, 2, 3, 5, 10)
_TICKS = 1800
_SECONDS = np.arange(128 * _TICKS) / 256
_SHAKEN: dict[str, Callable[[float, float], tuple[Machine | Knocks, ...]]] = {
    "Steady, with harmonics": lambda hz, peak: (Machine(hz, peak, (0.5, 0.3)),),
    "Two that beat": lambda hz, peak: (Machine(hz, peak), Machine(1.04 * hz, 0.7 * peak)),
    "On and off for 30 s": lambda hz, peak: (Machine(hz, peak, cycle_s=30),),
    "With noise": lambda hz, peak: (Machine(hz, peak, noise=0.3 * peak),),
    "A knock each 30 s": lambda hz, peak: (Machine(hz, peak), Knocks(30, seed=int(99 * hz))),
    "Strength wanders 20 %": lambda hz, peak: (Machine(hz, peak, strength_wander=0.2),),
    "Speed wanders 0.5 %": lambda hz, peak: (Machine(hz, peak, speed_wander=0.005),),
    "Speed wanders 1 %": lambda hz, peak: (Machine(hz, peak, speed_wander=0.01),),
}


def rows_of(samples: np.ndarray) -> np.ndarray:
    """Return the scorer's rows for samples in units of a breath."""
    counts, ticks = (200 * samples).clip(-32768, 32767).astype(np.int16), len(samples) // 128
    features = PiezoFeatures(_MODEL["breath_bins"], ticks)
    made = features.process(array("h", counts.tobytes()), 0, 1, ticks, 0)
    rows = np.frombuffer(features.rows, np.int32).reshape(-1, columns.STRIDE)
    return steps.decide(rows[:made], _MODEL)


def machines() -> None:
    """Print how soon each machine is told from an animal.

    An animal sleeps beside the machine for 8 min, and then the cage is empty for 15.
    """
    modes, gone = np.repeat([Mode.ACTIVE, Mode.NREM, EMPTY], [120, 960, _TICKS]), 270
    print("| Machine | Alarm (s): median, most | Scored as sleep (s) | Animals called absent |")
    for name, shaken in _SHAKEN.items():
        alarms_s, asleep_s, lost = [], [], 0
        for seed, peak in enumerate(_PEAKS):
            room = Room(vibrations=shaken(np.random.default_rng(seed).uniform(1, 5), peak))
            rows = rows_of(PiezoSensor("mouse", seed, room).render(modes))
            absent = rows[:, columns.PRESENCE] == columns.ABSENT
            alarms_s.append(2 * absent[gone:].argmax() if absent[gone:].any() else np.inf)
            asleep_s.append(2 * np.isin(rows[gone:, columns.STAGE], (NREM, REM)).sum())
            lost += absent[:gone].any()
        spans = (f"{np.median(each):.0f}, {max(each):.0f}" for each in (alarms_s, asleep_s))
        print(f"| {name} | {' | '.join(spans)} | {lost} of {len(_PEAKS)} |", flush=True)


def regular_breathers() -> None:
    """Print how often very regular breathing is taken for a machine.

    A sine of constant depth breathes for 15 min, after 2 min of the simulator's own sleep.
    """
    print("| Rate | Time in doubt (%) | Time absent (%) |")
    swings = [(0.01, 30), (0.02, 60), (0.03, 120), (0.05, 120), (0.05, 300), (0.1, 300)]
    drifts = [(0.01, 10), (0.02, 20), (0.03, 30), (0.03, 60)]
    for kind, cases in (("Swings", swings), ("Drifts at random", drifts)):
        for share, time_s in cases:
            found = []
            for seed in range(4):
                rng, kept = np.random.default_rng(seed), np.exp(-1 / (256 * time_s))
                wander = np.sin(2 * np.pi * _SECONDS / time_s)
                if kind != "Swings":
                    wander = lfilter(
                        [np.sqrt(1 - kept**2)], [1, -kept], rng.normal(size=wander.size)
                    )
                samples = PiezoSensor(seed=seed).render(
                    np.repeat([Mode.NREM, EMPTY], [240, _TICKS])
                )
                hz = (2 + seed / 2) * (1 + share * wander)
                samples[128 * 240 :] += np.sin(2 * np.pi * np.cumsum(hz) / 256)
                found.append(rows_of(samples)[60:, columns.PRESENCE])
            doubt, absent = (
                100 * np.mean(np.array(found) == each)
                for each in (columns.DOUBTFUL, columns.ABSENT)
            )
            print(f"| {kind} by {100 * share:g} % in {time_s} s | {doubt:.0f} | {absent:.0f} |")


if __name__ == "__main__":
    machines()
    regular_breathers()
