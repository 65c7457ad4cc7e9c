"""Time and peak memory of `somnode score`, as a whole process, beside Somnus. Needs Linux.

Usage: score_speed.py PYTHON, where PYTHON has somnus-eeg installed.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from public_data import resynthesise

_TURNS = 5
_SOMNUS = """
import sys
from somnus import load_model
from somnus.data.datasets import featurize
from somnus.predict import predict
entry = dict(recording="day", edf=sys.argv[1], dataset="user", group="user", subject="m1")
table = featurize(entry | dict(scored=None, pkl=None), eeg_chan=[1], emg_chan=2)
assert len(predict(load_model(), table)[0]) == 21600
"""


def measure(command: list[object]) -> tuple[float, float]:
    """Run a command, and return its seconds and its peak memory in MiB."""
    began = time.monotonic()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.DEVNULL) as child:
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        sys.exit(f"{command[0]} failed")
    return time.monotonic() - began, usage.ru_maxrss / 1024


def repeat(day: Path, path: Path, times: int) -> Path:
    """Write a recording that is a day over and over."""
    # A child's peak counts this process's memory too, so the day is not held whole.
    with day.open("rb") as source, path.open("wb") as file:
        header = source.read(256)
        header += source.read(int(header[184:192]) - 256)
        file.write(header[:236] + f"{int(header[236:244]) * times:<8}".encode() + header[244:])
        for _ in range(times):
            source.seek(len(header))
            while piece := source.read(1 << 20):
                file.write(piece)
    return path


def main(folder: Path, somnus_python: str) -> None:
    """Print the table."""
    day, template = resynthesise(folder), folder / "day.template"
    somnode: list[object] = [sys.executable, "-m", "somnode"]
    measure([*somnode, "train", day, "-o", template])
    score = [*somnode, "score", "--template", template, "-o", folder / "out.tsv"]
    ten_days = repeat(day, folder / "ten.edf", 10)
    results = defaultdict(list)
    for turn in range(_TURNS):  # in turns, so that a busy moment slows every case
        cases = {
            "somnode, 24 h": [*score, day],
            "Somnus, 24 h": [somnus_python, "-c", _SOMNUS, day],
        }
        if turn == 0:
            cases["somnode, 10 days"] = [*score, ten_days]
            empty_cache = f"XDG_CACHE_HOME={folder}"
            cases["somnode, 24 h, with nothing compiled yet"] = ["env", empty_cache, *score, day]
        for name, command in cases.items():
            results[name].append(measure(command))
    for name, runs in results.items():
        seconds, peaks = zip(*runs, strict=True)
        print(f"| {name} | {statistics.median(seconds):.1f} | {max(peaks):.0f} |")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), sys.argv[1])
