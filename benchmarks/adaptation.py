"""A simulated week in which the gain falls by half, with all sleep denied for 6 h each day.

Usage: adaptation.py [SEED]
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import somnode
from rigs import Bench, acting, events
from signals import truth_of
from somnode.model.hypnogram import Hypnogram
from somnode.simulation.animal import Animal
from somnode.study.rehearsal import train_on_simulated_animal

_HOURS = 7 * 24
_DAY_EPOCHS = 21600
_DENIED_S = 6 * 3600


def _day(hypnogram: Hypnogram, day: int) -> Hypnogram:
    epochs = slice(day * _DAY_EPOCHS, (day + 1) * _DAY_EPOCHS)
    return Hypnogram(hypnogram.onset[epochs], hypnogram.duration[epochs], hypnogram.codes[epochs])


def week(seed: int, last_gain: float, adapt: bool) -> str:
    """Run one week, and return a line of its figures."""
    animal = Animal(seed=seed)
    with tempfile.TemporaryDirectory() as name, closing(Bench(Path(name), animal)) as bench:
        train_on_simulated_animal("mouse", seed).save(bench.folder / "m.template")
        phase = acting(f'daily = {{ start = "ZT0", duration = "{_DENIED_S}s" }}', duration="7d")
        top = f'lights_on = "00:00"\ntimezone = "UTC"\nadapt = {str(adapt).lower()}'
        bench.start("m.template", phase, top=top, at="2027-01-15T00:00Z")
        animal.restart()
        for step in range(6 * _HOURS):
            animal.set_gain(last_gain ** (step / (6 * _HOURS)))
            bench.wait(600)
        log = bench.log()
    truth = truth_of(animal)
    kappas = [somnode.compare(_day(truth, d), _day(log.hypnogram, d))["kappa"] for d in range(7)]
    drifts = events(log, "drift")
    true_db = np.array([20 * np.log10(last_gain) * e.time_s / 3600 / _HOURS for e in drifts])
    denied = np.array([0 < e.time_s % 86400 <= _DENIED_S for e in drifts])
    errors = ""
    for name in ("eeg", "emg"):
        error_db = np.array([e.details[f"{name}_db"] for e in drifts]) - true_db
        errors += (
            f"; {name.upper()} estimate {np.sqrt(np.mean(error_db**2)):.1f} dB rms out,"
            f" {error_db[denied].mean() - error_db[~denied].mean():+.1f} dB in deprivation"
        )
    flags = [e.time_s / 3600 for e in events(log, "alarm") if e.details["alarm"] == "drift"]
    return (
        f"Gain to {last_gain:g}, adapt {'on' if adapt else 'off'}: kappa by day"
        f" {' '.join(f'{each:.2f}' for each in kappas)}{errors};"
        f" {f'flagged after {flags[0]:.0f} h' if flags else 'never flagged'}"
    )


if __name__ == "__main__":
    seeds = [int(sys.argv[1]) if len(sys.argv) > 1 else 0] * 4
    with ProcessPoolExecutor(2) as pool:
        for line in pool.map(week, seeds, (0.5, 0.5, 1, 1), (False, True, False, True)):
            print(line, flush=True)
