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
    from collections.abc import Iterator
    from typing import Any

    from somnode_firmware.control.run import Run
    from somnode_firmware.node import Node

_FILE_TICKS = 3600 * TICKS_PER_S
_SYNC_TICKS = 10 * TICKS_PER_S
_RETRY_MS = 60000
# Stimuli wait while the card works, so attempts that fail get a hundredth of the time at most.
_RETRY_FACTOR = 100
# A longer backlog of samples, as after a boot, could leave too little time to open a file.
_BACKLOG_MS = 1000


class Card:
    def __init__(self, node: "Node") -> None:
        self._node = node
        self._folder: str | None = None
        self._file: Any = None
        self._ticks = self._run_number = self._tried_ms = self._retry_ms = self._part = 0
        self._corrections = 0  # a header's times must hold for the whole of its file
        self._time_known = self._wanted = False
        self.recording = False
        self.state = "absent"

    def mount(self) -> str:
        """Return the folder of the raw files. Outside a run the card is looked for afresh."""
        slot = self._node.hardware.card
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

    def add(self, run: "Run | None", now_ms: int) -> None:
        """Take the tick that has just been scored."""
        hardware = self._node.hardware
        if run is None or hardware.card is None:
            return
        if run.number != self._run_number:
            self._run_number, self._wanted, self._retry_ms = run.number, False, 0
            self.close()
        if not self.recording and (
            since(self._tried_ms, now_ms) < self._retry_ms or hardware.input.age_ms() > _BACKLOG_MS
        ):
            return
        try:
            if (
                not self.recording
                or self._ticks == _FILE_TICKS
                or run.stimulator.time_known != self._time_known
                or run.shift + run.start_correction_ms != self._corrections
            ):
                self._begin_file(run)
            frames = self._node.live.latest()
            self._write(lone_block(run.tick - 1, 1, records.RAW, 2 * len(frames), (frames,)))
            self._ticks += 1
            if self._ticks % _SYNC_TICKS == 0:
                self._file.flush()
        except Exception as error:  # nothing that a card does may end a run
            self._fail(error)
            self._tried_ms = hardware.now_ms()
            self._retry_ms = max(_RETRY_MS, _RETRY_FACTOR * since(now_ms, self._tried_ms))
        # With no card from the start, none is expected.
        self._wanted = self._wanted or self.state != "absent"
        run.alarms.card_failing = self._wanted and not self.recording

    def _begin_file(self, run: "Run") -> None:
        stem = f"{self._node.hardware.board_id[-8:]}-{run.number}-"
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
        self.recording, self._ticks, self._time_known = True, 0, run.stimulator.time_known
        extra = {"resets": run.resets, "time_known": self._time_known, "shift": run.shift}
        if run.start_correction_ms:
            extra["start_correction_ms"] = run.start_correction_ms
        self._corrections = run.shift + run.start_correction_ms
        header = run.header(extra)
        self._write(lone_block(run.tick - 1, 0, records.HEADER, sum(map(len, header)), header))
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
        slot, folder, self._folder = self._node.hardware.card, self._folder, None
        if slot and folder:
            slot.unmount()
