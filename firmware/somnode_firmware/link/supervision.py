"""The commands with which a person looks after a board: its time and its alarms."""

from somnode_firmware.control import clock_check
from somnode_firmware.storage import checkpoint
from somnode_firmware.storage.log import LogWriter
from somnode_firmware.storage.unacknowledged import alarm_names
from somnode_protocol import fields, limits, records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.run import Run
    from somnode_firmware.station import Station
    from somnode_protocol.fields import Map


def clock(station: "Station", request: "Map") -> "Map":
    utc_ms = fields.integer(request, "utc_ms", limits.EARLIEST_UTC_MS, limits.LATEST_UTC_MS)
    node = station.node
    before, run = node.utc_ms(), node.run
    force, unasked = request.get("force") is True, request.get("unasked") is True
    try:
        if run:
            if not (force or clock_check.accepts(run, utc_ms, unasked)):
                return {"was_utc_ms": before, "refused": True}
            if not clock_check.correct(run, utc_ms, force):
                node.unacknowledged.report(records.ALARM_RUN_INTERRUPTED)
                node.stop(records.INTERRUPTED)
        elif node.ended_run:
            clock_check.check_ended(node.ended_run, node.live.tick - node.ended_at, utc_ms, force)
            node.last_run = node.ended_run.status()
        node.set_clock(utc_ms)
    finally:
        if node.run:
            _keep(node.run)
    station.timekeeper.set(utc_ms)
    return {"was_utc_ms": before}


def _keep(run: "Run") -> None:
    """Save what the time has changed before the host hears of it."""
    run.alarms.review(run)
    run.alarms.unacknowledged.save()
    if run.stimulator.unsaved:
        checkpoint.try_to_save(run)


def acknowledge(station: "Station", request: "Map") -> "Map":
    """Mark the alarms so far as seen, in the log of the present run or else of the last."""
    node = station.node
    bits, run = node.unacknowledged.bits, node.run
    last = run.status() if run else node.last_run
    if bits and last:
        log = run.log if run else LogWriter(node.disk, last["number"], last["tick"], 0, 0)
        if log.size():
            log.event(records.ACKNOWLEDGE, last["tick"], 0, 0, bits)
            log.flush(last["tick"])
    node.unacknowledged.clear()
    if node.setup and not node.stale_checkpoint:
        node.problem = None
    return {"alarms": alarm_names(bits)}
