"""Fit the simulated animal's bout statistics to expert hypnograms.

    python tools/fit_bouts.py FOLDER > host/somnode/simulation/bouts.json

FOLDER holds `sub-*_events.tsv` files of the Mouse Sleep Staging Validation dataset. Only those of
a day or more are used: they state no clock time, so the light period is taken to be the 12 h of
the day with the most sleep.
"""

import json
import sys
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

DAY_EPOCHS = 21600
AGE_BINS = 11  # bin k holds bouts that have lasted from 2**k to 2**(k + 1) - 1 epochs
STAGES = ("Wake", "NREM", "REM")
SOURCE = "Mouse Sleep Staging Validation dataset, OpenNeuro ds006366 (CC0), scored by its experts"


def read_stages(path: Path) -> NDArray[np.int64]:
    """Return stages as 0 to 2, with an artefact continuing the stage before it."""
    codes = np.loadtxt(path, skiprows=1, usecols=2, dtype=np.int64) - 1
    last_good = np.maximum.accumulate(np.where(codes < 3, np.arange(len(codes)), 0))
    return np.asarray(np.minimum(codes[last_good], 2))


def in_dark(stages: NDArray[np.int64]) -> NDArray[np.int64]:
    """Return 1 for each epoch in the dark period, and 0 for each in the light."""
    time_of_day = np.arange(len(stages)) % DAY_EPOCHS
    onset = max(
        range(0, DAY_EPOCHS, 225),
        key=lambda start: (stages[(time_of_day - start) % DAY_EPOCHS < DAY_EPOCHS // 2] > 0).mean(),
    )
    return ((time_of_day - onset) % DAY_EPOCHS >= DAY_EPOCHS // 2).astype(np.int64)


def fit(folder: Path) -> dict[str, object]:
    """Return the probability of each next stage, by light period, stage and the bout's age."""
    counts = np.zeros((2, 3, AGE_BINS, 3))
    for path in sorted(folder.glob("sub-*_events.tsv")):
        stages = read_stages(path)
        if len(stages) < DAY_EPOCHS - 1:
            continue
        index = np.arange(len(stages))
        bout_start = np.maximum.accumulate(np.where(np.diff(stages, prepend=-1) != 0, index, 0))
        age_bin = np.minimum(np.log2(index - bout_start + 1).astype(int), AGE_BINS - 1)
        np.add.at(counts, (in_dark(stages)[:-1], stages[:-1], age_bin[:-1], stages[1:]), 1)
    for age in range(1, AGE_BINS):  # an age that few bouts reach carries on from the one before
        sparse = counts[:, :, age].sum(axis=-1) < 100
        counts[:, :, age][sparse] = counts[:, :, age - 1][sparse]
    probability = counts / counts.sum(axis=-1, keepdims=True)
    return {
        "source": SOURCE,
        "meaning": "chance of Wake, NREM and REM in the next 4 s, by the bout's age bin",
        "next": {
            period: {stage: probability[p, s].round(5).tolist() for s, stage in enumerate(STAGES)}
            for p, period in enumerate(("light", "dark"))
        },
    }


if __name__ == "__main__":
    print(json.dumps(fit(Path(sys.argv[1]))).replace("]], ", "]],\n"))
