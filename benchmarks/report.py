"""The report for a rack: its time, its memory and its size, and how the time grows with the data.

Half of the cages have EEG and half a piezo sensor. Each log is one simulated day, repeated, with
every feature kept, as on a board with room for them.
"""

import struct
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import chips
from rigs import FIXTURES, Bench, acting
from somnode.simulation.animal import Animal
from somnode_protocol import framing, records
from somnode_protocol.blocks import valid_blocks

_DAY_TICKS = 2 * 86400
_TOP = 'timezone = "UTC"\nlights_on = "07:00"'
_SIZES = ((32, 14), (32, 7), (16, 14))


def two_days(folder: Path, template: str | Path, stages: list[str]) -> bytes:
    """Return the log of a day of baseline, and the first of many with 6 h of deprivation."""
    sensors = chips.Bus({0x10: chips.Veml7700(100), 0x76: chips.Bme280()})
    phase = acting('daily = { start = "ZT0", duration = "6h" }', stages=stages, duration="13d")
    with closing(Bench(folder, Animal(), flash_bytes=1 << 26, i2c=sensors)) as bench:
        baseline = 'name = "baseline"\nduration = "24h"'
        bench.start(template, baseline, phase, top=_TOP, at="2027-01-15T07:00Z")
        bench.wait(2 * 86400)
        bench.log()
    return next(folder.glob("logs/*")).read_bytes()


def lengthened(log: bytes, days: int) -> bytes:
    """Return the log with its second day repeated, until it lasts this many days."""
    blocks = [(tick, log[start:end]) for start, end, _, tick, _ in valid_blocks(log)]
    at = records.BLOCK_HEAD_BYTES - 4
    return log + b"".join(
        framing.with_crc(each[:at] + struct.pack("<I", tick + day * _DAY_TICKS) + each[at + 4 : -4])
        for day in range(1, days - 1)
        for tick, each in blocks
        if tick >= _DAY_TICKS
    )


def simulated_logs(folder: Path) -> list[bytes]:
    """Return two days of a cage with EEG, and of one with a piezo sensor."""
    cages = (FIXTURES / "v1/mouse.template", ["REM"]), ("piezo-mouse", ["Sleep"])
    return [two_days(Path(tempfile.mkdtemp(dir=folder)), *each) for each in cages]


def cost_of(arguments: list[str | Path]) -> str:
    """Return the seconds and the peak MiB of a command. The memory includes its workers'."""
    began, most = time.monotonic(), 0
    process = psutil.Popen([sys.executable, "-m", "somnode", *arguments], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            most = max(most, sum(each.memory_info().rss for each in family))
        time.sleep(0.1)
    assert process.returncode == 0
    return f"{time.monotonic() - began:.0f} | {most >> 20}"


def main(folder: Path) -> None:
    """Print the cost of a report for each size of rack."""
    logs = simulated_logs(folder)
    print("| Cages | Days | Seconds | Peak MiB | MB |")
    for cages, days in _SIZES:
        rack, long = folder / f"{cages}-{days}", [lengthened(each, days) for each in logs]
        rack.mkdir()
        for number in range(cages):
            (rack / f"{number:02}.somlog").write_bytes(long[number % 2])
        cost = cost_of(["report", rack, "-o", page := rack / "report.html"])
        print(f"| {cages} | {days} | {cost} | {page.stat().st_size / 1e6:.1f} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
