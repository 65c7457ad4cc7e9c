"""The piezo scorer on simulated sensors, driven by real hypnograms. No figure is of an animal."""

import logging
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np
from public_data import shared
from scipy.signal import resample_poly

import somnode
from somnode.formats import piezo_presets
from somnode.model.template import make_template
from somnode.simulation.piezo_sensor import PiezoSensor, Room, modes_of
from somnode.simulation.piezo_traits import varied_traits

_VOLTS_A_BREATH = 0.01
# Gain, and noise against the peak of a breath.
_CONDITIONS = ((1, 0.05), (20, 0.2), (5, 0.35), (1, 0.5), (20, 0.5), (3, 0.1))
_VARIED_SEEDS = range(5000, 5030)  # the presets were fitted to others
_VARIED_S = 6 * 3600


def write(path: Path, samples: np.ndarray, gain: float = 1) -> Path:
    """Write a piezo recording.

    At 120 Hz and 16 bits over 5 V either way, so a high gain clips the movements.
    """
    volts = resample_poly(samples * _VOLTS_A_BREATH * gain, 15, 32).clip(-5, 5)
    signal = edfio.EdfSignal(
        volts[: len(volts) // 120 * 120],
        120,
        label="Piezo",
        physical_dimension="V",
        physical_range=(-5, 5),
    )
    edfio.Edf([signal]).write(path)
    return path


def days() -> list[somnode.Hypnogram]:
    """Return every whole day among the hypnograms."""
    found = []
    for whole in map(somnode.read_hypnogram, sorted(shared().glob("data/hypnograms/*.tsv"))):
        for start_s in range(0, int(whole.end_s + 10) - 86399, 86400):
            kept = (whole.onset >= start_s) & (whole.onset < start_s + 86400)
            found.append(
                somnode.Hypnogram(
                    whole.onset[kept] - start_s, whole.duration[kept], whole.codes[kept]
                )
            )
    return found


def figures(truth: somnode.Hypnogram, scored: somnode.Hypnogram) -> list[float]:
    """Return the accuracy, the sleep and the waking missed, and the excess of sleep, in percent."""
    result = somnode.compare(truth, scored)
    wake, sleep = (100 - 100 * each["sensitivity"] for each in result["stages"].values())
    seconds = result["confusion_s"]
    more = 100 * (seconds["Wake"]["Sleep"] - seconds["Sleep"]["Wake"]) / result["compared_s"]
    return [100 * result["accuracy"], sleep, wake, more]


def spans(rows: list[list[float]]) -> str:
    """Return each column's mean and range, as a table's cells."""
    return " | ".join(
        f"{np.mean(each):.1f} ({min(each):.1f} to {max(each):.1f})" for each in np.transpose(rows)
    )


def sleep_and_wake(folder: Path, species: str) -> None:
    """Print the figures of two and of three states, trained on one day and tested on another."""
    hypnograms, rows, three = days(), {}, {}
    for seed in range(len(_CONDITIONS)):
        gain, noise = _CONDITIONS[seed]
        floor, paths = PiezoSensor(species, seed, Room(noise, 0.1)), []
        training, tested = (hypnograms[(seed + k) % len(hypnograms)] for k in (0, 3))
        for name, day in (("training", training), ("tested", tested)):
            paths.append(write(folder / f"{name}.edf", floor.render(modes_of(day, seed)), gain))
        templates = {
            "preset": f"piezo-{species}",
            "no labels": somnode.train(paths[0], method="piezo", animal=species),
            "labels": somnode.train(paths[0], method="piezo", animal=species, labels=training),
        }
        for name, template in templates.items():
            rows.setdefault(name, []).append(figures(tested, somnode.score(paths[1], template)))
            began = time.perf_counter()
            stages = somnode.compare(tested, somnode.score(paths[1], template, three_state=True))[
                "stages"
            ]
            took_s = time.perf_counter() - began
            found = [*(each["sensitivity"] for each in stages.values()), stages["REM"]["ppv"] or 0]
            three.setdefault(name, []).append(100 * np.array(found))
    for name in rows:
        print(f"| {species}, {name} | {spans(rows[name])} |")
    for name in ("preset", "labels"):
        print(f"Three states, {species}, {name}; found, and REM PPV | {spans(three[name])} |")
    print(f"Three-state scoring: {took_s / 24:.3f} s an hour of signal", flush=True)


def without_filter(species: str) -> somnode.Template:
    """Return a preset that scores by its slow sum, as a template with no filter does."""
    body = piezo_presets.body_of(species)
    body["model"] = {key: value for key, value in body["model"].items() if key != "filter_q8"}
    return make_template(body)


def varied(folder: Path, species: str) -> None:
    """Print the figures of animals that differ widely, three on each of the ten hypnograms."""
    hypnograms = list(map(somnode.read_hypnogram, sorted(shared().glob("data/hypnograms/*.tsv"))))
    rows: dict[str, list[list[float]]] = {}
    for seed in _VARIED_SEEDS:
        rng, truth = np.random.default_rng(seed), hypnograms[seed % 10].between(0, _VARIED_S)
        room = Room(rng.uniform(0.05, 0.5), rng.uniform(0.03, 0.25))
        modes = modes_of(truth, seed, stillness=np.exp(rng.uniform(np.log(0.1), np.log(4))))
        samples = PiezoSensor(species, seed, room, varied_traits(seed)).render(modes)
        path, preset = write(folder / "varied.edf", samples), f"piezo-{species}"
        for name, scored in (
            ("preset", somnode.score(path, preset)),
            ("preset, `--smooth`", somnode.score(path, preset, smooth=True)),
            ("no filter", somnode.score(path, without_filter(species))),
        ):
            rows.setdefault(name, []).append(figures(truth, scored))
    for name, found in rows.items():
        reached = sum(each[0] >= 95 for each in found)
        print(f"| varied {species}, {name} | {spans(found)} | {reached} of {len(found)} at 95 %")


def breath_rate(folder: Path) -> None:
    """Print the error of the breath rate on tones."""
    rng, seconds, errors = np.random.default_rng(0), np.arange(256 * 120) / 256, []
    for hz in np.arange(1, 5.01, 0.07):
        turn = 2 * np.pi * hz * seconds
        samples = np.sin(turn) + 0.4 * np.sin(2 * turn) + rng.normal(0, 0.5, len(seconds))
        rates = somnode.score(write(folder / "tone.edf", samples), "piezo-mouse").columns[
            "breath_rate_hz"
        ]
        errors.append(abs(rates[10:] - hz))
    given = 100 * np.isfinite(errors).mean()
    print(f"Breath rate: within {np.nanmax(errors):.3f} Hz, and given {given:.1f} % of the time")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        breath_rate(Path(name))
        print("| Template | Accuracy | Sleep missed | Wake missed | Sleep too high |")
        for each in ("mouse", "rat"):
            sleep_and_wake(Path(name), each)
            varied(Path(name), each)
