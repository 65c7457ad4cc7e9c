"""10,000 power cuts, with wrong clocks and flipped bits, on desktop MicroPython."""

import sys
import tempfile
import time
import traceback
from collections import Counter
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import campaign
from rigs import Bench
from somnode.support.workers import in_processes

_CUTS_PER_SEED = 100
_SEEDS = {"cut_runs": 80, "cut_uploads": 10, "cut_erases": 10}


def _series(name: str, seed: int) -> Counter[str]:
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(Bench(Path(folder), runtime="micropython")) as bench,
    ):
        try:
            return Counter(getattr(campaign, name)(bench, seed, _CUTS_PER_SEED))
        except BaseException:
            print(f"{name} failed with seed {seed}:\n{traceback.format_exc()}", flush=True)
            return Counter(["series that failed"])


if __name__ == "__main__":
    began = time.monotonic()
    tasks = [(name, seed) for name, seeds in _SEEDS.items() for seed in range(seeds)]
    faults = sum(in_processes(_series, tasks, 2), Counter[str]())
    for fault, count in sorted(faults.items()):
        print(f"{count:6} {fault}")
    print(f"in {time.monotonic() - began:.0f} s")
    sys.exit(faults["series that failed"] > 0)
