"""The commands with which a person looks after a board: its time and its alarms."""

from somnode_firmware.storage.log import LogWriter
from somnode_firmware.storage.unacknowledged import alarm_names
from somnode_protocol import fields, limits, records

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.control.clock_check import ClockCheck
    from somnode_firmware.control.history import History
    from somnode_firmware.control.timekeeper import Timekeeper
    from somnode_firmware.storage.disk import Disk
    from somnode_firmware.storage.setup import Setup
    from somnode_firmware.storage.unacknowledged import Unacknowledged
    from somnode_protocol.fields import Map

UNLOADABLE = True  # see heap.unload_modules


def set_clock(
    request: "Map",
    was_utc_ms: "int | None",
    check: "ClockCheck | None",
    history: "History",
    idle_ticks: int,
    interrupt_run: "Callable[[], None]",
    set_board_clock: "Callable[[int], None]",
    timekeeper: "Timekeeper",
) -> "Map":
    """Answer the command `clock`. `check` is that of the run in progress, if there is one."""
    utc_ms = fields.integer(request, "utc_ms", limits.EARLIEST_UTC_MS, limits.LATEST_UTC_MS)
    force, unasked = request.get("force") is True, request.get("unasked") is True
    try:
        if check:
            if not (force or check.accepts(utc_ms, unasked)):
                return {"was_utc_ms": was_utc_ms, "refused": True}
            if not check.correct(utc_ms, force):
                check = None
                interrupt_run()
        elif history.ended_run:
            history.ended_run.clock_check().check_ended(idle_ticks, utc_ms, force)
            history.last_status = history.ended_run.status()
        set_board_clock(utc_ms)
    finally:
        if check:
            check.save()  # before the host hears of any change
    timekeeper.set(utc_ms)
    return {"was_utc_ms": was_utc_ms}


def acknowledge(
    unacknowledged: "Unacknowledged",
    history: "History",
    disk: "Disk",
    position: "tuple[LogWriter, int] | None",
    setup: "Setup | None",
) -> "Map":
    """Mark the alarms so far as seen, in the log of the present run or else of the last.

    `position` is the log and the tick of the run in progress, if there is one.
    """
    bits, last = unacknowledged.bits, history.last_status
    if bits and last and not position:
        position = LogWriter(disk, last["number"], last["tick"], 0, 0), last["tick"]
    if bits and position:
        log, tick = position
        if log.size():
            log.event(records.ACKNOWLEDGE, tick, 0, 0, bits)
            log.flush(tick)
    unacknowledged.clear()
    if setup and not history.stale_checkpoint:
        history.problem = None
    return {"alarms": alarm_names(bits)}
