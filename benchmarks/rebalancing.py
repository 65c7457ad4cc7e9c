"""The rebalancing experiment of Barger et al. 2019, on the resynthesised day.

The day is dealt into alternate hours. The networks learn from one set. The other stands for a new
animal: it has other gains, and bouts are removed from it until it has each balance of stages.
"""

import csv
import logging
import subprocess
import sys
import tempfile
from itertools import groupby
from pathlib import Path

import edfio
import numpy as np
from public_data import shared

import somnode
from somnode.methods.cnn import classifier, spectrogram
from somnode.methods.scoring.input import RecordingInput
from somnode.model.network_template import NetworkModel, packed
from somnode.model.template import model_of

Rows = list[dict[str, str]]

_STAGES = ("W", "NR", "R")
_BALANCES = [
    (wake, 100 - wake - rem, rem)
    for wake in (5, 25, 50, 70, 90)
    for rem in (0, 5, 15, 25)
    if wake + rem <= 95
]
_HOUR_EPOCHS = 900
_LABELLED_EPOCHS = 50  # of each stage: 10 min in all
_GAINS = {"EEG": 1.7, "EMG": 0.4}


def resynthesised(
    rows: Rows, path: Path, gains: dict[str, float] | None = None
) -> tuple[Path, somnode.Hypnogram]:
    """Write a recording with these band powers, and return it with its labels."""
    with path.with_suffix(".csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    command = [sys.executable, shared() / "tools/resynthesise.py", path.with_suffix(".csv"), path]
    subprocess.run(list(map(str, command)), check=True, capture_output=True)
    signals = [
        edfio.EdfSignal(
            each.data * (gains or {}).get(each.label, 1),
            256,
            label=each.label,
            physical_dimension="uV",
        )
        for each in edfio.read_edf(path, lazy_load_data=False).signals
    ]
    edfio.Edf(signals).write(path)
    return path, somnode.read_hypnogram(path.with_name(f"{path.stem}_events.tsv"))


def pieces_of(rows: Rows, column: str) -> list[tuple[int, Rows]]:
    """Return bouts of up to 2 min. One of REM keeps the 8 s before it and the 4 s after."""
    stages = [_STAGES.index(row[column]) if row[column] in _STAGES else -1 for row in rows]
    for i in np.flatnonzero(np.array(stages) == 2):
        stages[max(0, i - 2) : i + 2] = [2] * len(stages[max(0, i - 2) : i + 2])
    pieces = []
    for stage, run in groupby(zip(stages, rows, strict=True), lambda each: each[0]):
        bout = [row for _, row in run]
        step = len(bout) if stage == 2 else 30
        pieces += [(stage, bout[at : at + step]) for at in range(0, len(bout), step) if stage >= 0]
    return pieces


def rebalanced(
    pieces: list[tuple[int, Rows]], percent: tuple[int, ...], rng: np.random.Generator
) -> Rows:
    """Return the rows of a random choice of bouts that has this percent of each stage."""
    have = np.bincount([stage for stage, _ in pieces], [len(bout) for _, bout in pieces])
    share = np.array(percent) / 100
    wanted, kept = share * min(have[share > 0] / share[share > 0]), []
    for i in rng.permutation(len(pieces)):
        stage, bout = pieces[i]
        if wanted[stage] > len(bout) / 2:
            wanted[stage] -= len(bout)
            kept.append(i)
    return [row for i in sorted(kept) for row in pieces[i][1]]


def plainly(model: NetworkModel, path: Path) -> somnode.Hypnogram:
    """Score with plain z-scores, which follow the recording's own balance of stages."""
    measured = spectrogram.measure(RecordingInput(path), model["epoch_s"])
    rows = measured.rows[measured.faults == spectrogram.VALID]
    return classifier.score(
        model | {"centre": packed(rows.mean(0)), "spread": packed(rows.std(0))}, measured
    )


def main(folder: Path) -> None:
    """Print the table."""
    with (shared() / "data/recordings/mouse_24h_bandpowers.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    column = next(name for name, value in rows[0].items() if value.strip("*") in _STAGES)
    training, new = (
        [row for i, row in enumerate(rows) if i // _HOUR_EPOCHS % 2 == k] for k in (0, 1)
    )
    path, labels = resynthesised(training, folder / "training.edf")
    # On the training set the mixture is its own balance, so both z-scores are the same there.
    network, hmm = (somnode.train(path, method=name, labels=labels) for name in ("cnn", "hmm"))

    rng = np.random.default_rng(0)
    path, labels = resynthesised(training, folder / "calibration.edf", _GAINS)
    few = np.sort(
        [rng.choice(np.flatnonzero(labels.codes == k), _LABELLED_EPOCHS, False) for k in (1, 2, 3)],
        None,
    )
    labels = somnode.Hypnogram(labels.onset[few], labels.duration[few], labels.codes[few])
    mixed = [somnode.calibrate(path, each, labels) for each in (network, hmm)]

    print("| Wake, NREM, REM (%) | cnn, plain | cnn, mixture | hmm, mixture |")
    pieces, distances = pieces_of(new, column), []
    for balance in _BALANCES:
        path, labels = resynthesised(rebalanced(pieces, balance, rng), folder / "test.edf", _GAINS)
        scored = [
            plainly(model_of(network, NetworkModel), path),
            *(somnode.score(path, each) for each in mixed),
        ]
        distances.append([somnode.compare(labels, each)["total_variation"] for each in scored])
        shares = ", ".join(f"{each:.0f}" for each in somnode.summarise(labels)["percent"].values())
        print(f"| {shares} | {' | '.join(f'{each:.3f}' for each in distances[-1])} |", flush=True)
    for name, figure in (("Mean", np.mean), ("Worst", np.max)):
        print(f"| {name} | {' | '.join(f'{each:.3f}' for each in figure(distances, axis=0))} |")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
