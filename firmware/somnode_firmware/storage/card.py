"""Writes a run's raw signal to the optional SD card, in the blocks of the log format.

A new file begins every hour, so that a power cut, which can damage FAT, puts little at risk.
"""

import os

from somnode_firmware.storage.log import lone_block
from somnode_firmware.uptime import since
from somnode_protocol import messages, records
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, TypeAlias

    from somnode_firmware.drivers.interfaces import Hardware
    from somnode_firmware.native import ptr16
    from somnode_protocol.fields import Map

    Header: TypeAlias = Callable[[Map], tuple[bytes, ...]]

_FILE_TICKS = 3600 * TICKS_PER_S
_SYNC_TICKS = 10 * TICKS_PER_S
_RETRY_MS = 60000
# Stimuli wait while the card works, so attempts that fail get a hundredth of the time at most.
_RETRY_FACTOR = 100
# A longer backlog of samples, as after a boot, could leave too little time to open a file.
_BACKLOG_MS = 1000


class Card:
    """The raw files on the SD card. `state` is "ok", "absent" or the last error."""

    def __init__(self, hardware: "Hardware") -> None:
        self._hardware = hardware
        self._folder: str | None = None
        self._file: Any = None
        self._ticks = self._run_number = self._tried_ms = self._retry_ms = self._part = 0
        self._timing: Map | None = None  # a header's times must hold for the whole of its file
        self._wanted = False
        self.recording = False
        self.state = "absent"

    def mount(self) -> str:
        """Mount the card, and return the folder of the raw files.

        Outside a run the card is looked for afresh.
        """
        slot = self._hardware.card
        if slot is None:
            raise OSError("no card")
        if not self.recording:
            self._unmount()
        if self._folder is None:
            try:
                self._folder = slot.mount()
                if records.RAW_FOLDER not in os.listdir(self._folder):
                    os.mkdir(self._folder + "/" + records.RAW_FOLDER)
            except OSError as error:
                self._fail(error)
                raise
            self.state = "ok"
        return self._folder + "/" + records.RAW_FOLDER

    def path(self, name: str) -> str:
        """Return a raw file's path. Raises Refusal if `name` cannot be one."""
        if not self._folder or "/" in name or "\\" in name or not name.endswith(records.RAW_SUFFIX):
            raise Refusal(f"the card has no file {name}", messages.NOT_FOUND)
        return self._folder + "/" + records.RAW_FOLDER + "/" + name

    def files(self) -> "Iterator[tuple[str, int]]":
        """Yield each raw file's name and size, in one pass over the folder.

        On a card, `os.stat` searches the folder from its start for each file.
        """
        folder = self.mount()
        if self._file:
            self._file.flush()
        # On a board, a list of a month's files would not fit the heap.
        listing = getattr(os, "ilistdir", None)
        entries: Any = listing(folder) if listing else zip(sorted(os.listdir(folder)))
        for entry in entries:
            name = entry[0]
            if name.endswith(records.RAW_SUFFIX):
                yield name, entry[3] if len(entry) > 3 else os.stat(self.path(name))[6]

    def is_ready(self, run_number: int, now_ms: int) -> bool:
        """Return whether to call `add` for this tick: a file is open, or it is time to try one."""
        if self._hardware.card is None:
            return False
        if run_number != self._run_number:
            self._run_number, self._wanted, self._retry_ms = run_number, False, 0
            self.close()
        if self.recording:
            return True
        waited = since(self._tried_ms, now_ms) >= self._retry_ms
        return waited and self._hardware.input.age_ms() <= _BACKLOG_MS

    def add(self, tick: int, frames: "ptr16", timing: "Map", header: "Header", now_ms: int) -> bool:
        """Write the frames that start at `tick`. Return False if a card is expected and failing.

        A change in `timing` begins a new file, whose header `header` makes from it.
        """
        try:
            if not self.recording or self._ticks == _FILE_TICKS or timing != self._timing:
                self._begin_file(tick, timing, header)
            self._write(lone_block(tick, 1, records.RAW, 2 * len(frames), (frames,)))
            self._ticks += 1
            if self._ticks % _SYNC_TICKS == 0:
                self._file.flush()
        except Exception as error:  # nothing that a card does may end a run
            self._fail(error)
            self._tried_ms = self._hardware.now_ms()
            self._retry_ms = max(_RETRY_MS, _RETRY_FACTOR * since(now_ms, self._tried_ms))
        # With no card from the start, none is expected.
        self._wanted = self._wanted or self.state != "absent"
        return self.recording or not self._wanted

    def _begin_file(self, tick: int, timing: "Map", header: "Header") -> None:
        stem = f"{self._hardware.board_id[-8:]}-{self._run_number}-"
        if self._file:  # the number follows on, which saves a slow pass over the folder
            self._file.close()
            self._file = None
        else:
            self._part = 0
            for name, _ in self.files():
                digits = name[len(stem) : -len(records.RAW_SUFFIX)]
                if name.startswith(stem) and digits.isdigit():
                    self._part = max(self._part, int(digits))
        self._part += 1
        self._file = open(self.path(f"{stem}{self._part:04}{records.RAW_SUFFIX}"), "xb")  # noqa: SIM115
        self.recording, self._ticks, self._timing = True, 0, timing
        pieces = header(timing)
        self._write(lone_block(tick, 0, records.HEADER, sum(map(len, pieces)), pieces))
        self._file.flush()

    def _write(self, block: "tuple[Any, ...]") -> None:
        for piece in block:
            self._file.write(piece)

    def close(self) -> None:
        """Leave the card safe to take out."""
        file, self._file, self.recording = self._file, None, False
        # A file that failed to close is closed again once the card is out of its reach. Otherwise
        # the garbage collector would close it, at any moment and on whatever card is there then.
        for _ in range(2):
            try:
                if file:
                    file.close()
            except OSError as error:
                self.state = str(error)
            self._unmount()

    def _fail(self, error: Exception) -> None:
        self.close()
        self.state = "absent" if str(error) == "no card" else str(error)

    def _unmount(self) -> None:
        slot, folder, self._folder = self._hardware.card, self._folder, None
        if slot and folder:
            slot.unmount()
