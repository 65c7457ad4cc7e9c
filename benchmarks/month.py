"""Every tick of thirty simulated days on desktop MicroPython, with the heap locked as it scores."""

import sys
import tempfile
from collections import Counter
from contextlib import closing
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from rigs import FIXTURES, Bench, acting, details, events
from somnode.simulation.animal import Animal

_DAYS = 30
_TOP = 'timezone = "UTC"\nlights_on = "00:00"\nsync = { every = "10min" }\nadapt = true'
_PHASE = acting(
    'daily = { start = "ZT0", duration = "6h" }',
    'quota = "2min"',
    stages=["REM"],
    duration=f"{_DAYS}d",
    stimulus='type = "servo", pattern = "swing", escalate = { patterns = ["shake"] }',
)


def main(folder: Path) -> None:
    """Run the month, and fail if the heap grew."""
    with closing(Bench(folder, Animal(), "micropython", lock_heap=True)) as bench:
        bench.start(FIXTURES / "v1/changes.template", _PHASE, top=_TOP, at="2027-01-15T00:00Z")
        heap = []
        for _ in range(_DAYS):
            bench.wait(43200)
            heap.append(bench.rig.runtime.heap_bytes())
            bench.wait(43200)
        bench.finish()
        log, status = bench.log(), bench.board.status()
    print(f"Heap in use in the middle of each day, in bytes: {heap}")
    print(
        f"Ended: {status['run']['ended']}, with {len(events(log, 'gap'))} gaps and"
        f" {len(events(log, 'fault'))} faults. Epochs with a stage:"
        f" {(log.hypnogram.codes > 0).sum()} of {_DAYS * 21600}"
    )
    print(f"Stimuli logged: {len(events(log, 'stimulus'))} of {status['run']['stimuli']}")
    print(f"Alarms raised or cleared: {dict(Counter(details(log, 'alarm', 'alarm')))}")
    if max(heap[_DAYS // 2 :]) > max(heap[: _DAYS // 2]):
        sys.exit("The heap grew.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
