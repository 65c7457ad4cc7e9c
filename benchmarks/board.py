"""A simulated day of REM deprivation on desktop MicroPython, and what it does to the heap.

The heap is locked around every pass of the sample and scoring path, so one allocation there fails.
"""

import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from rigs import FIXTURES, Bench, deprive, events
from somnode.simulation.animal import Animal


def main(folder: Path) -> None:
    """Run the day, and fail if the heap grew."""
    with closing(Bench(folder, Animal(), "micropython", lock_heap=True)) as bench:
        bench.start(FIXTURES / "v1/changes.template", deprive(["REM"], "25h"))
        began, heap = time.monotonic(), []
        for _ in range(24):
            bench.wait(3600)
            heap.append(bench.rig.runtime.heap_bytes())
        seconds, log = time.monotonic() - began, bench.log()
    print(f"{len(events(log, 'stimulus'))} stimuli in 24 h, run in {seconds:.0f} s")
    print(f"Heap in use after each hour, in bytes: {heap}")
    if max(heap[12:]) > max(heap[:12]):
        sys.exit("The heap grew.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
