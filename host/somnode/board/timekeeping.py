"""Gives a board this computer's time, and explains why a running board will not take it."""

import time
from typing import Any

from somnode.board.link import BoardRefusal, Link
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError, notices
from somnode.model.log import utc_time
from somnode_protocol import clock, limits, messages
from somnode_protocol.timebase import TICK_MS


def iso_time(utc_ms: int | None) -> str | None:
    return None if utc_ms is None else utc_time(utc_ms).isoformat(timespec="seconds")


def set_clock(link: Link, model: str, force: bool, unasked: bool) -> None:
    """Raises BoardRefusal if the time cannot be true of the run in progress, unless with `force`.

    `unasked` is for a time that is sent in passing. Its refusal does not hold up the stimuli of a
    board that has not been reset.
    """
    status = link.request(messages.STATUS)
    utc_ms = time.time_ns() // 1_000_000
    if not limits.EARLIEST_UTC_MS <= utc_ms <= limits.LATEST_UTC_MS:
        raise SomnodeError(f"This computer's clock reads {iso_time(utc_ms)}. Set it and try again.")
    checks_itself = "unacknowledged" in status
    if not (checks_itself or force or _is_harmless(status, utc_ms, model)):
        raise _refusal(link.name, status, utc_ms)
    flags = {name: True for name, given in (("force", force), ("unasked", unasked)) if given}
    try:
        refused = link.request(messages.CLOCK, utc_ms=utc_ms, **flags).get("refused")
    except BoardRefusal as refusal:
        if not (refused := refusal.code == messages.IMPLAUSIBLE_TIME):
            raise
    if refused:
        raise _refusal(link.name, link.request(messages.STATUS), utc_ms)
    if status["running"] and {"time_unknown", "time_doubtful"} & set(status["run"]["alarms"]):
        if not link.request(messages.STATUS)["running"]:
            notices.warning(
                "By this computer's clock, %s, the run's planned end has passed. So it has ended.",
                iso_time(utc_ms),
            )
        elif unasked:
            notices.warning("The board needed the time, and was given %s.", iso_time(utc_ms))


def _board_time_ms(run: dict[str, Any]) -> int:
    return int(run["start_utc_ms"] + run.get("start_correction_ms", 0) + run["tick"] * TICK_MS)


def _is_harmless(status: dict[str, Any], utc_ms: int, model: str) -> bool:
    """Check a time on behalf of firmware that would take any."""
    run = status["run"]
    if not status["running"] or run["start_utc_ms"] is None:
        return True
    ahead_ms, known = utc_ms - _board_time_ms(run), "time_unknown" not in run["alarms"]
    outrun = model == "virtual" and utc_ms >= run["start_utc_ms"] and ahead_ms < 0
    return outrun or clock.is_plausible(ahead_ms, run["tick"], known, None if known else 0)


def _refusal(port: str, status: dict[str, Any], utc_ms: int) -> BoardRefusal:
    run = status["run"]
    board_ms = _board_time_ms(run)
    apart = format_duration(abs(utc_ms - board_ms) // 1000)
    side = "before" if utc_ms < board_ms else "after"
    reason = (
        f"this computer's clock reads {iso_time(utc_ms)}, which is {apart} {side} the last time"
        f" that the board logged ({iso_time(board_ms)})"
    )
    if utc_ms > board_ms:
        reason += ", and no likely outage explains that"
    if {"time_unknown", "time_doubtful"} & set(run["alarms"]):
        reason += ". It goes on recording, and gives no stimuli until the time is confirmed"
    return BoardRefusal(port, messages.IMPLAUSIBLE_TIME, reason)
