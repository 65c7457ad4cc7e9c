"""What fits a Pico's flash: unbroken REM deprivation of a simulated mouse, with both sensors.

With PIEZO_CAGES, it is one piezo cage deprived of sleep for 6 h a day, or several that only record.

Usage: log_size.py DAYS [PIEZO_CAGES]
"""

import sys
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import chips
from rigs import FIXTURES, WATCH, Bench, acting, deprive, events, secondary_cages
from somnode.simulation.animal import Animal


def start_piezo(bench: Bench, days: int, piezo_cages: int) -> None:
    """Start a run on a board with this many piezo cages."""
    lines = 'input = { piezo = 1 }\ntemplate = "piezo-mouse"\n' + secondary_cages(piezo_cages - 1)
    phase = acting('daily = { start = "09:00", duration = "6h" }', duration=f"{days}d")
    bench.start(
        None, phase if piezo_cages == 1 else f'{WATCH}\nduration = "{days}d"', cage_lines=lines
    )


def main(folder: Path, days: int, piezo_cages: int = 0) -> None:
    """Run for `days`, and print what the log kept."""
    sensors = chips.Bus({0x10: chips.Veml7700(100), 0x76: chips.Bme280()})
    with closing(Bench(folder, Animal(), i2c=sensors)) as bench:
        if piezo_cages:
            start_piezo(bench, days, piezo_cages)
        else:
            bench.start(FIXTURES / "v1/mouse.template", deprive(["REM"], f"{days}d"))
        bench.finish()
        log, status = bench.log(), bench.board.status()
    size = next((folder / "logs").iterdir()).stat().st_size
    scored, days_each = log.hypnogram, log.hypnogram.duration[0] / 86400
    kept = np.isfinite(scored.columns["statistic" if piezo_cages else "confidence"])
    features, by_day = kept.sum() * days_each, [x.mean() for x in np.array_split(kept, days)]
    print(f"Log: {size / 1024:.0f} KiB, with {status['free_bytes'] / 1024:.0f} KiB still free")
    print(f"Days with stages: {(scored.codes > 0).sum() * days_each:.2f}; features: {features:.2f}")
    print(f"Share of a day with features: {100 * min(by_day):.1f} to {100 * max(by_day):.1f} %")
    if log.floor:
        print(f"Hours with what labels train on: {log.floor.featured.sum() / 900:.1f}")
    print(f"Stimuli logged: {len(events(log, 'stimulus'))} of {status['run']['stimuli']}")
    print(f"Snippets of signal: {len(log.snippets)}")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *map(int, sys.argv[1:]))
