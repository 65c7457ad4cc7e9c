"""The time and memory of `stats` and of `export`, for 64 animals of 14 days.

The logs are those of `report.py`: half of EEG and half of piezo sensors, each with a day of
baseline and then 6 h of deprivation a day. The hypnograms are random bouts in epochs of 4 s.

Usage: stats.py [TEXT]
"""

import sys
import tempfile
from pathlib import Path

from report import cost_of, lengthened, simulated_logs

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from cohorts import write_mice

_ANIMALS, _DAYS = 64, 14


def write_design(folder: Path, files: list[Path]) -> Path:
    """Write a table of two groups and two sexes."""
    rows = [f"m{i},{x.name},{'ab'[i // 2 % 2]},{'FM'[i // 4 % 2]}" for i, x in enumerate(files)]
    (path := folder / "design.csv").write_text("\n".join(["animal,file,group,sex", *rows]), "utf-8")
    return path


def main(folder: Path, only: str = "") -> None:
    """Print the cost of each command, or of those whose names have some text in them."""
    (labels := folder / "labels").mkdir()
    (logs := folder / "logs").mkdir()
    files = write_mice(labels, _ANIMALS, hours=24 * _DAYS, awake_h=(48, 54))
    of_labels = [
        "--design",
        write_design(labels, files),
        "--lights-on",
        "0h",
        "--deprivation",
        "48h",
        "54h",
    ]
    long = [lengthened(each, _DAYS) for each in simulated_logs(folder)]
    files = [logs / f"{number:02}.somlog" for number in range(_ANIMALS)]
    for number, file in enumerate(files):
        file.write_bytes(long[number % 2])
    of_logs, out = ["--design", write_design(logs, files)], ["-o", folder / "out"]
    commands = {
        "stats, hypnograms": ["stats", *of_labels],
        "stats -o, hypnograms": ["stats", *of_labels, *out],
        "stats --measure sleep_percent, logs": ["stats", *of_logs, "--measure", "sleep_percent"],
        "stats, logs": ["stats", *of_logs],
        "export --format csv, 16 logs": ["export", *files[:16], "--format", "csv", *out],
        "export --format csv, 64 logs": ["export", logs, "--format", "csv", *out],
    }
    print("| Command | Seconds | Peak MiB |")
    for name, arguments in commands.items():
        if only in name:
            print(f"| {name} | {cost_of(arguments)} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *sys.argv[1:])
