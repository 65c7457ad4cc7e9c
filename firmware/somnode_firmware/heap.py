"""Keeps MicroPython's heap in one piece. It has no way to move an object once it is made."""

import gc
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

# A collection takes a Pico 25 ms.
_GARBAGE_SHARE = 4
_USEFUL_GAP_WORDS = 48
_MOST_BLOCKS_FILLED = 400  # about 10 ms of a Pico's time
_PARTS_OF_A_RUN = (
    "somnode_firmware.control.calendar",
    "somnode_firmware.control.controls",
    "somnode_firmware.control.escalation",
    "somnode_firmware.control.goal",
    "somnode_firmware.control.quota",
    "somnode_firmware.control.sleep_count",
    "somnode_firmware.control.sources",
    "somnode_firmware.control.sync",
    "somnode_firmware.storage.sampling",
)
_collector: "Any" = gc if sys.implementation.name == "micropython" else None


class CompactAllocation:
    """Collects garbage early within its block, so that what lasts is not scattered among it.

    Outside, a collection waits until the heap is full, which the sample path never causes.
    Blocks may nest.
    """

    def __enter__(self) -> None:
        if _collector:
            _collector.collect()
            self._outside = _collector.threshold()
            _collector.threshold(_collector.mem_free() // _GARBAGE_SHARE)

    def __exit__(self, *error: object) -> None:
        if _collector:
            _collector.threshold(self._outside)


def unload_modules(but: str = "") -> None:
    """Unload the modules that only some commands need, which set `UNLOADABLE = True`."""
    if _collector:
        forget([name for name in sys.modules if hasattr(sys.modules[name], "UNLOADABLE")], but)


def unload_parts_of_runs() -> None:
    """Unload the optional parts that a run has loaded. The next loads those that it needs."""
    forget(_PARTS_OF_A_RUN)


def forget(names: "Iterable[str]", but: str = "") -> None:
    """Unload modules. Each is freed once nothing uses it, and an import brings it back."""
    for name in names if _collector else ():
        if name != but and name in sys.modules:
            del sys.modules[name]
            package, module = name.rsplit(".", 1)
            delattr(sys.modules[package], module)


def forget_all(package: str) -> None:
    """Unload a package's own modules. The packages inside it stay."""
    inside = [each for each in sys.modules if each.rsplit(".", 1)[0] == package]
    forget([each for each in inside if not hasattr(sys.modules[each], "__path__")])


def fill_small_gaps() -> None:
    """Fill with garbage the gaps that lie before the first one of a useful size.

    MicroPython takes the frame of all but the smallest calls from the heap, and searches for it
    from the first gap of any size. One small gap that is left early in the heap can double the
    time that the loop takes. The next collection opens the gaps again.
    """
    try:
        useful_gap_at = id((None,) * _USEFUL_GAP_WORDS)
        for _ in range(_MOST_BLOCKS_FILLED):
            if id(object()) > useful_gap_at:
                return
    except MemoryError:
        pass  # the loop is then slower, and still right


def free_bytes() -> "int | None":
    """Return the free heap after a collection, or None on CPython."""
    if not _collector:
        return None
    _collector.collect()
    return int(_collector.mem_free())
