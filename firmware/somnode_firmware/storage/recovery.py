"""Takes up, at boot, the run that was in progress. One that cannot go on is ended and reported."""

import struct

from somnode_firmware.control.run import Run
from somnode_firmware.storage import checkpoint
from somnode_firmware.storage.log import LogWriter
from somnode_firmware.storage.preflight import require
from somnode_protocol import cbor, envelope, limits, records
from somnode_protocol.blocks import sound_blocks
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import TICK_MS, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.node import Node
    from somnode_protocol.fields import Map

_PIECE_BYTES = 4096
# The second copy of the header, which holds the whole setup, follows a run's end.
_TAIL_BYTES = limits.UPLOAD_BYTES + _PIECE_BYTES


def recover(node: "Node") -> None:
    """Resume the run, or leave it ended. Never raises."""
    saved = None
    try:
        saved = checkpoint.load(node.disk)
    except Exception:
        node.unacknowledged.report(records.ALARM_STORAGE_DAMAGED)
    try:
        _take_up(node, saved)
    except Exception as error:
        node.run, node.stale_checkpoint = None, True
        node.problem = node.problem or f"its last run could not be taken up: {error}"
        node.unacknowledged.report(records.ALARM_RUN_INTERRUPTED)


def _take_up(node: "Node", saved: "Map | None") -> None:
    number = saved["status"]["number"] if saved else max([0] + node.archive.numbers())
    logged_tick, ending = _read_tail(node, number)
    if saved:
        node.last_run = saved["status"]
        if saved["status"]["ended"] is not None:
            _close_log(LogWriter(node.disk, number, saved["tick"], 0, 0), saved, logged_tick)
            return
    if number and ending is None:
        try:
            if not saved:
                raise Refusal("the record of its progress is damaged or missing")
            node.run = _resume(node, saved, logged_tick)
            return
        except Exception as error:
            node.problem = node.problem or f"run {number} could not resume: {error}"
            _interrupt(node, number, saved, logged_tick)
    _mark_ended(node, saved, logged_tick, records.INTERRUPTED if ending is None else ending)


def _read_tail(node: "Node", number: int) -> "tuple[int, int | None]":
    """Return the tick at which a log's last sound block ends, and any reason for the run's end."""
    size = node.archive.size(number) if number in node.archive.numbers() else 0
    last_tick, ending = 0, None
    # The pieces overlap by more than a block of records is long.
    for offset in range(max(0, size - _TAIL_BYTES), size, _PIECE_BYTES // 2):
        piece = node.archive.read(number, offset, _PIECE_BYTES)
        for start, end, _, tick, span in sound_blocks(piece):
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
    """The power may have failed between the end of a run and the last write of its log."""
    if saved.get("unlogged") and 0 < saved["log_bytes"] == log.size():
        tick = saved["tick"]
        log.append_block(saved["unlogged"])
        log.event(records.GAP, tick, records.GAP_LOG_WRITE, 0, max(0, tick - logged_tick))
        log.flush(tick)


def _log_reset(
    node: "Node", log: LogWriter, saved: "Map | None", tick: int, logged_tick: int
) -> None:
    if saved and saved.get("log_bytes") == log.size():
        log.append_block(saved["unlogged"])
    log.event(records.GAP, tick, records.GAP_RESET, 0, tick - logged_tick)
    log.event(records.BOOT, tick, node.hardware.boot_cause, 0, 0)


def _interrupt(node: "Node", number: int, saved: "Map | None", logged_tick: int) -> None:
    """Raise the alarm, and end the run's log."""
    node.unacknowledged.report(records.ALARM_RUN_INTERRUPTED)
    tick = max(saved["tick"] if saved else 0, logged_tick)
    log = LogWriter(node.disk, number, tick, 0, 0)
    if log.size():
        _log_reset(node, log, saved, tick, logged_tick)
        for alarm in range(len(records.ALARMS)):
            if node.unacknowledged.unlogged_bits >> alarm & 1:
                log.event(records.ALARM, tick, alarm, 1, 0)
        log.event(records.END, tick, records.INTERRUPTED, 0, 0)
        log.flush(tick)


def _mark_ended(node: "Node", saved: "Map | None", logged_tick: int, reason: int) -> None:
    """Leave no checkpoint from which a later boot could bring the run back."""
    if saved:
        ended = records.END_REASONS[reason]
        saved["status"].update({"ended": ended, "phase": None, "left_s": None, "alarms": []})
        tick = max(saved["tick"], logged_tick)
        saved["status"].update({"tick": tick, "elapsed_s": tick // TICKS_PER_S})
        saved["unlogged"] = b""
        node.disk.replace(checkpoint.FILE, envelope.CHECKPOINT.seal(cbor.dumps(saved)))
    else:
        checkpoint.discard(node.disk)


def _resume(node: "Node", saved: "Map", logged_tick: int) -> Run:
    """Go on after a reset, of unknown length until someone sets the clock."""
    setup, status = node.setup, saved["status"]
    if not setup or setup.sha256 != saved["setup_sha256"]:
        raise Refusal("its settings are gone")
    if saved.get("log_bytes") and status["number"] not in node.archive.numbers():
        raise Refusal("its log is gone")
    require(setup, node)
    tick = checkpoint.whole_epochs(max(saved["tick"], logged_tick))
    run = Run(node, setup, status["number"], status["start_utc_ms"], tick)
    out = run.stimulator
    out.time_known = False
    out.time_doubtful = bool(saved["alarm_bits"] >> records.ALARM_TIME_DOUBTFUL & 1)
    out.stimuli, out.withheld = status["stimuli"], status["withheld"]
    out.welfare.restore(saved["welfare"])
    run.alarms.restore(saved["alarm_bits"], saved.get("artifact_ticks"))
    run.resets, run.resumed_tick = saved.get("resets", 0) + 1, tick
    run.start_correction_ms = status.get("start_correction_ms", 0)
    run.drift.eeg, run.drift.emg = (each << 8 for each in status.get("drift_q8", (0, 0)))
    run.drift.apply()
    _log_reset(node, run.log, saved, tick, logged_tick)
    run.follow_schedule()
    if run.phase and run.phase.policy:
        policy = run.phase.policy
        if saved.get("policy") is not None and status["phase"]["index"] == run.phase.index:
            policy.restore(saved["policy"], max(saved["tick"], logged_tick))
        # The power may have failed between a pulse and the saving of its count.
        longest_ms = max(policy.stimulus.on_ms(1 + i) for i in range(policy.stimulus.top))
        out.welfare.count(tick, longest_ms)
    run.alarms.review(run)
    run.log.flush(tick)
    checkpoint.try_to_save(run)
    return run
