"""Takes up, at boot, whatever run the checkpoint tells of."""

from somnode_firmware.control.run import Run
from somnode_firmware.link import cbor
from somnode_firmware.storage import checkpoint
from somnode_firmware.storage.log import Log
from somnode_protocol import envelope, fields, records
from somnode_protocol.blocks import sound_blocks
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.node import Node
    from somnode_protocol.fields import Map

_TAIL_BYTES = 4096


def recover(node: "Node") -> None:
    """Raises Refusal if the checkpoint is damaged, or its run cannot go on."""
    if node.disk.size(checkpoint.FILE) is None:
        return
    body = envelope.CHECKPOINT.open(node.disk.read(checkpoint.FILE))
    saved = fields.as_map(cbor.loads(body), "the checkpoint")
    node.last_run = status = saved["status"]
    number = status["number"]
    logged_tick = _last_tick(node, number)
    if status["ended"] is not None:
        _close_log(Log(node.disk, number, saved["tick"], 0, 0), saved, logged_tick)
    elif node.setup and node.setup.sha256 == saved["setup_sha256"]:
        tick = checkpoint.whole_epochs(max(saved["tick"], logged_tick))
        run = Run(node, node.setup, number, status["start_utc_ms"], tick)
        _resume(run, saved, logged_tick)
        node.run = run
    else:
        raise Refusal(f"run {number} could not resume: its settings are gone")


def _last_tick(node: "Node", number: int) -> int:
    """Return the tick at which the log's last sound block ends."""
    size = node.archive.size(number) if number in node.archive.numbers() else 0
    tail = node.archive.read(number, max(0, size - _TAIL_BYTES), _TAIL_BYTES) if size else b""
    return max([0] + [tick + span for _, _, _, tick, span in sound_blocks(tail)])


def _close_log(log: Log, saved: "Map", logged_tick: int) -> None:
    """The power may have failed between the end of a run and the last write of its log."""
    if saved.get("unlogged") and 0 < saved["log_bytes"] == log.size():
        tick = saved["tick"]
        log.append_block(saved["unlogged"])
        log.event(records.GAP, tick, records.GAP_LOG_WRITE, 0, max(0, tick - logged_tick))
        log.flush(tick)


def _resume(run: Run, saved: "Map", logged_tick: int) -> None:
    """Go on after a reset, of unknown length until someone sets the clock."""
    out, status, log, tick = run.stimulator, saved["status"], run.log, run.tick
    out.time_known = False
    out.stimuli, out.withheld = status["stimuli"], status["withheld"]
    out.welfare.restore(saved["welfare"])
    run.alarms.bits = saved["alarm_bits"]
    run.resets = saved.get("resets", 0) + 1
    run.drift.eeg, run.drift.emg = (each << 8 for each in status.get("drift_q8", (0, 0)))
    run.drift.apply()
    if saved.get("log_bytes") == log.size():
        log.append_block(saved["unlogged"])
    log.event(records.GAP, tick, records.GAP_RESET, 0, tick - logged_tick)
    log.event(records.BOOT, tick, run.hardware.boot_cause, 0, 0)
    run.follow_schedule()
    if run.phase and run.phase.policy:
        policy = run.phase.policy
        if saved.get("policy") is not None and status["phase"]["index"] == run.phase.index:
            policy.restore(saved["policy"], max(saved["tick"], logged_tick))
        # The power may have failed between a pulse and the saving of its count.
        longest_ms = max(policy.stimulus.on_ms(1 + i) for i in range(policy.stimulus.top))
        out.welfare.count(tick, longest_ms, False)
    run.alarms.review(run, 0)
    log.flush(tick)
    checkpoint.try_to_save(run)
