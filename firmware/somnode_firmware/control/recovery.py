"""Takes up, at boot, the run that was in progress. One that cannot go on is ended and reported."""

import struct

from somnode_firmware.control.run_clock import RunClock, whole_epochs
from somnode_firmware.storage import checkpoint
from somnode_firmware.storage.archive import Archive
from somnode_firmware.storage.log import LogWriter
from somnode_firmware.storage.preflight import checked_setup, require
from somnode_firmware.storage.setup import FILE as SETUP_FILE
from somnode_protocol import limits, records
from somnode_protocol.blocks import valid_blocks
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import TICK_MS, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeAlias

    from somnode_firmware.control.history import History
    from somnode_firmware.control.run import Run
    from somnode_firmware.drivers.interfaces import Hardware
    from somnode_firmware.pipeline import Pipeline
    from somnode_firmware.storage.disk import Disk
    from somnode_firmware.storage.setup import Setup
    from somnode_firmware.storage.unacknowledged import Unacknowledged
    from somnode_protocol.fields import Map

    NewRun: TypeAlias = Callable[[Setup, int, RunClock], Run]

UNLOADABLE = True  # see heap.unload_modules

_PIECE_BYTES = 4096
# The second copy of the header, which holds the whole setup, follows a run's end.
_TAIL_BYTES = limits.UPLOAD_BYTES + _PIECE_BYTES


class Recovery:
    """Reads what a board had stored when it was reset. Trouble goes to `history` and the alarms.

    Whatever is stored, the board must start, so that its logs can be pulled.
    """

    def __init__(
        self,
        hardware: "Hardware",
        disk: "Disk",
        unacknowledged: "Unacknowledged",
        history: "History",
    ) -> None:
        self._hardware, self._disk, self._archive = hardware, disk, Archive(disk)
        self._unacknowledged, self._history = unacknowledged, history

    def load_setup(
        self, pipeline_for: "Callable[[Setup | None], Pipeline]"
    ) -> "tuple[Setup | None, Pipeline]":
        """Return the stored setup, or None if there is none that can be read, and its pipeline."""
        try:
            setup = None
            if self._disk.size(SETUP_FILE) is not None:
                setup = checked_setup(self._disk.read(SETUP_FILE))
            return setup, pipeline_for(setup)
        except Exception as error:
            setup, self._history.problem = None, f"its settings cannot be read: {error}"
            self._unacknowledged.report(records.ALARM_STORAGE_DAMAGED)
            return None, pipeline_for(None)

    def resume_run(self, setup: "Setup | None", new_run: "NewRun") -> "Run | None":
        """Return the run that was in progress, if it can go on. Never raises."""
        saved = None
        try:
            saved = checkpoint.load(self._disk)
        except Exception:
            self._unacknowledged.report(records.ALARM_STORAGE_DAMAGED)
        try:
            return self._resume_or_end(setup, new_run, saved)
        except Exception as error:
            self._history.stale_checkpoint = True
            self._report_interruption(f"its last run could not be taken up: {error}")
            return None

    def _resume_or_end(
        self, setup: "Setup | None", new_run: "NewRun", saved: "Map | None"
    ) -> "Run | None":
        number = saved["status"]["number"] if saved else max([0] + self._archive.numbers())
        self._archive.restore_minute(number, saved)
        logged_tick, ending = _read_tail(self._archive, number)
        if saved:
            self._history.last_status = saved["status"]
            if saved["status"]["ended"] is not None:
                _close_log(LogWriter(self._disk, number, saved["tick"], 0, 0), saved, logged_tick)
                return None
        if number and ending is None:
            try:
                if not saved:
                    raise Refusal("the record of its progress is damaged or missing")
                return self._resume(setup, new_run, saved, logged_tick)
            except Exception as error:
                self._report_interruption(f"run {number} could not resume: {error}")
                self._end_log(number, saved, logged_tick)
        self._mark_ended(saved, logged_tick, records.INTERRUPTED if ending is None else ending)
        return None

    def _report_interruption(self, problem: str) -> None:
        self._history.problem = self._history.problem or problem
        self._unacknowledged.report(records.ALARM_RUN_INTERRUPTED)

    def _log_reset(self, log: LogWriter, saved: "Map | None", tick: int, logged_tick: int) -> None:
        if saved and saved.get("log_bytes") == log.size():
            log.append_block(saved["unlogged"])
        log.event(records.GAP, tick, records.GAP_RESET, 0, tick - logged_tick)
        log.event(records.BOOT, tick, self._hardware.boot_cause, 0, 0)

    def _end_log(self, number: int, saved: "Map | None", logged_tick: int) -> None:
        tick = max(saved["tick"] if saved else 0, logged_tick)
        log = LogWriter(self._disk, number, tick, 0, 0)
        if log.size():
            self._log_reset(log, saved, tick, logged_tick)
            for alarm in range(len(records.ALARMS)):
                if self._unacknowledged.unlogged_bits >> alarm & 1:
                    log.event(records.ALARM, tick, alarm, 1, 0)
            log.event(records.END, tick, records.INTERRUPTED, 0, 0)
            log.flush(tick)

    def _mark_ended(self, saved: "Map | None", logged_tick: int, reason: int) -> None:
        """Leave no checkpoint from which a later boot could bring the run back."""
        if saved:
            ended = records.END_REASONS[reason]
            saved["status"].update({"ended": ended, "phase": None, "left_s": None, "alarms": []})
            saved["status"]["pause"] = None
            tick = max(saved["tick"], logged_tick)
            saved["status"].update({"tick": tick, "elapsed_s": tick // TICKS_PER_S})
            saved["unlogged"] = b""
            checkpoint.save(self._disk, saved)
        else:
            checkpoint.discard(self._disk)

    def _resume(
        self, setup: "Setup | None", new_run: "NewRun", saved: "Map", logged_tick: int
    ) -> "Run":
        """Go on after a reset, of unknown length until someone sets the clock."""
        status = saved["status"]
        if not setup or setup.sha256 not in (saved["setup_sha256"], saved.get("amended_sha256")):
            raise Refusal("its settings are gone")
        if saved.get("log_bytes") and status["number"] not in self._archive.numbers():
            raise Refusal("its log is gone")
        require(setup, self._disk, self._hardware.outputs.kinds)
        last_tick = max(saved["tick"], logged_tick)
        tick = whole_epochs(last_tick)
        run = new_run(setup, status["number"], _restored_clock(saved, tick))
        if setup.sha256 != saved["setup_sha256"]:  # the power failed as it was being amended
            run.log.write_alone(records.AMEND, saved["tick"], setup.sealed)
        self._log_reset(run.log, saved, tick, logged_tick)
        self._unacknowledged.add(saved["alarm_bits"])
        run.restore(saved, last_tick)
        policy = run.policy()
        if policy:
            # The power may have failed between a pulse and the saving of its count.
            longest_ms = max(policy.stimulus.on_ms(1 + i) for i in range(policy.stimulus.top))
            run.stimulator.welfare.count(tick, longest_ms)
        run.review_alarms()
        run.flush_log()
        run.try_to_save()
        return run


def _restored_clock(saved: "Map", tick: int) -> RunClock:
    clock = RunClock(saved["status"]["start_utc_ms"], tick)
    clock.known = False
    clock.doubtful = bool(saved["alarm_bits"] >> records.ALARM_TIME_DOUBTFUL & 1)
    clock.resets, clock.resumed_tick = saved.get("resets", 0) + 1, tick
    clock.start_correction_ms = saved["status"].get("start_correction_ms", 0)
    return clock


def _read_tail(archive: Archive, number: int) -> "tuple[int, int | None]":
    """Return the tick at which a log's last valid block ends, and any reason for the run's end."""
    size = archive.size(number) if number in archive.numbers() else 0
    last_tick, ending = 0, None
    # The pieces overlap by more than a block of records is long.
    for offset in range(max(0, size - _TAIL_BYTES), size, _PIECE_BYTES // 2):
        piece = archive.read(number, offset, _PIECE_BYTES)
        for start, end, _, tick, span in valid_blocks(piece):
            last_tick, at = tick + span, start + records.BLOCK_HEAD_BYTES
            while at < end - records.CRC_BYTES:
                kind, _, length = struct.unpack_from(records.RECORD_HEAD, piece, at)
                at += records.RECORD_HEAD_BYTES + length
                if kind == records.END:
                    ending = piece[at - length]
                elif kind == records.OUTAGE_CORRECTED:
                    change_ms = struct.unpack_from(records.CLOCK_CHANGE_PAYLOAD, piece, at - length)
                    last_tick += change_ms[0] // TICK_MS
    return last_tick, ending


def _close_log(log: LogWriter, saved: "Map", logged_tick: int) -> None:
    """Add any events that a power cut kept out of an ended run's log."""
    if saved.get("unlogged") and 0 < saved["log_bytes"] == log.size():
        tick = saved["tick"]
        log.append_block(saved["unlogged"])
        log.event(records.GAP, tick, records.GAP_LOG_WRITE, 0, max(0, tick - logged_tick))
        log.flush(tick)
