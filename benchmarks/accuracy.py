"""Agreement with the labels, trained without them. Prints the tables of docs/performance.md."""

import logging
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from public_data import resynthesise, shared

import somnode
from somnode.formats.edf_writer import EdfWriter
from somnode.simulation.animal import Animal


def figures(
    recording: Path, labels: somnode.Hypnogram, template: somnode.Template, level: int
) -> str:
    """Return the cells of a table's row, for one sensitivity."""
    epochs, ticks = (
        somnode.compare(labels, somnode.score(recording, template, epoch_s=s, sensitivity=level))
        for s in (4, 0.5)
    )
    onsets = ticks["rem_onsets"]
    return (
        f"{epochs['kappa']:.3f} | {epochs['stages']['REM']['f1']:.3f}"
        f" | {onsets['median_delay_s']:g} | {onsets['before_trigger_percent']:.1f}"
        f" | {onsets['missed']} of {onsets['bouts']} | {onsets['false_per_hour']:.1f} |"
    )


def simulate(path: Path, seed: int) -> somnode.Hypnogram:
    """Write a day of a simulated mouse, and return its true stages."""
    animal = Animal("mouse", seed)
    with path.open("wb") as file:
        writer = EdfWriter(file, None, datetime.now(UTC), ("EEG", "EMG"))
        for tick in range(0, 172800, 1200):
            writer.add(tick, np.stack([animal.next_tick() for _ in range(1200)]))
        writer.finish()
    codes = np.array(animal.truth[4::8], np.uint8)
    return somnode.Hypnogram(4.0 * np.arange(len(codes)), np.full(len(codes), 4.0), codes)


def main(folder: Path) -> None:
    """Print both tables."""
    heading = (
        "Kappa | REM F1 | Median delay (s) | REM before its trigger (%) | Bouts missed"
        " | False onsets an hour |"
    )
    print(f"| Signal | {heading}")
    day = resynthesise(folder)
    for path in (shared() / "data/recordings/mouse_22min.edf", day):
        labels = somnode.read_hypnogram(path.with_name(f"{path.stem}_events.tsv"))
        template = somnode.train(path)
        print(f"| {path.name} | {figures(path, labels, template, 5)}")
    for seed in range(6):
        truth = simulate(path := folder / "simulated.edf", seed)
        print(f"| simulated mouse {seed} | {figures(path, truth, somnode.train(path), 5)}")
    print(f"\n| Sensitivity | {heading}")
    for level in range(1, 10):
        print(f"| {level} | {figures(day, labels, template, level)}")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
