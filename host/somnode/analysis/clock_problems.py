"""Says what is uncertain about the times in a log."""

from collections.abc import Iterator

import numpy as np

from somnode.analysis.timeline import inside
from somnode.experiment.timetable import logged_spans
from somnode.model.durations import format_duration
from somnode.model.log import Event, Log
from somnode.support.wording import count
from somnode_protocol import clock
from somnode_protocol.timebase import TICKS_PER_S


def clock_problems(log: Log) -> list[str]:
    """Return a sentence for each uncertainty in the log's times, and for each correction."""
    changes = [_change(each, log) for each in log.events if "by_s" in each.details]
    return [*_untimed_resets(log), *dict.fromkeys(changes), *_disagreements(log)]


def _untimed_resets(log: Log) -> Iterator[str]:
    gaps = (each for each in log.events if each.kind == "gap")
    untimed_s = [
        gap.time_s
        for gap in gaps
        if gap.details == {"cause": "reset", "duration_s": None} and gap.time_s < log.duration_s
    ]
    if untimed_s:
        yield (
            f"The length of {count(len(untimed_s), 'outage')} is unknown, first at"
            f" {format_duration(untimed_s[0])}. What was recorded from then until the board next"
            " knew the time may have happened later than shown."
        )


def _change(event: Event, log: Log) -> str:
    at, by_s = format_duration(event.time_s), event.details["by_s"]
    size = format_duration(abs(by_s))
    if event.kind == "clock_refused":
        return (
            f"At {at} the board was given a time {size} {'ahead of' if by_s > 0 else 'behind'} its"
            " own, and did not take it. One of the two clocks was wrong."
        )
    if event.kind == "start_corrected":
        return (
            f"At {at} the start of the run was corrected to {size}"
            f" {'later' if by_s > 0 else 'earlier'}. Dates and times here are the corrected ones,"
            " but any phase that keeps to a time of day followed the wrong clock."
        )
    text = (
        f"A wrong clock made an outage seem {size} too {'short' if by_s > 0 else 'long'}, until it"
        f" was corrected at {at}. Times here are the corrected ones, but until then the board's"
        " schedule was out by as much."
    )
    if strays := _stimuli_outside_their_windows(log):
        text += f" {count(strays, 'stimulus', 'stimuli')} fell outside the planned time."
    return text


def _stimuli_outside_their_windows(log: Log) -> int:
    windows = [window for span in logged_spans(log) for window in span.windows]
    given_s = np.array([each.time_s for each in log.events if each.kind == "stimulus"])
    # The last window is cut off where the log ends, which may be at a stimulus.
    strays = ~inside(given_s, windows) & (given_s < log.duration_s)
    return int(strays.sum()) if log.settings else 0


def _disagreements(log: Log) -> Iterator[str]:
    """Look for clock readings that the board logged and did not act on."""
    if not (start := log.start):
        return
    worst_s = at_s = 0.0
    for pair in (each for each in log.events if each.kind == "clock"):
        ahead_s = pair.details["utc_ms"] / 1000 - start.timestamp() - pair.time_s
        # A virtual board may run faster than real time, and so get ahead of any true clock.
        outrun = log.header.get("model") == "virtual" and -pair.time_s - 1 <= ahead_s < 0
        agrees = clock.is_plausible(
            round(1000 * ahead_s), int(pair.time_s * TICKS_PER_S), True, None
        )
        if not (agrees or outrun) and abs(ahead_s) > abs(worst_s):
            worst_s, at_s = ahead_s, pair.time_s
    if worst_s:
        yield (
            f"A clock reading at {format_duration(at_s)} was {format_duration(abs(worst_s))}"
            f" {'ahead of' if worst_s > 0 else 'behind'} the board's own time. Either that clock"
            " was wrong, or the times here are out by as much."
        )
