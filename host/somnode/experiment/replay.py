"""Turns the stimuli of a pulled log into the entries that a yoked board replays."""

import struct
from pathlib import Path

from somnode.experiment.timetable import logged_spans
from somnode.formats.log import read_log
from somnode.formats.sources import only_file
from somnode.model.errors import SomnodeError
from somnode_protocol import settings
from somnode_protocol.timebase import TICKS_PER_S

# An entry is a tick in the phase, above a code: a level, or that a train was cut short.
ENTRY_BYTES = 4
_CODE_BITS = 4


def replay_entries(path: Path, name: str, occurrence: int) -> bytes:
    """Return the entries for one phase of a log.

    That is the phase called `name`, counting those of that name from 0 by `occurrence`, or else the
    log's only phase that stimulated.
    """
    log = read_log(only_file(path))
    stimulating = [span for span in logged_spans(log) if span.stimulates]
    named = [span for span in stimulating if span.name == name]
    if occurrence >= len(named) and len(stimulating) != 1:
        listing = ", ".join(f'"{span.name}"' for span in stimulating) or "none"
        raise SomnodeError(
            f'{path.name} has no phase "{name}" to replay. Those that stimulated: {listing}.'
        )
    span = named[occurrence] if occurrence < len(named) else stimulating[0]
    if span.stop_s == log.duration_s and not any(event.kind == "end" for event in log.events):
        raise SomnodeError(
            f'{path.name} was pulled before "{span.name}" had ended. Pull it again afterwards.'
        )
    entries = [
        round((event.time_s - span.start_s) * TICKS_PER_S) << _CODE_BITS
        | event.details.get("level", settings.YOKE_CUT)
        for event in log.events
        if event.kind in ("stimulus", "train_cut") and span.start_s <= event.time_s < span.stop_s
    ]
    if not entries:
        raise SomnodeError(f'{path.name} has no stimulus in "{span.name}", so nothing to replay.')
    return struct.pack(f"<{len(entries)}I", *entries)


def stimulus_times_s(replay: bytes, first: int, count: int) -> list[float]:
    """Return the times in their phase of the stimuli among some entries of a whole replay."""
    at = len(settings.REPLAY_HEAD) + ENTRY_BYTES * first
    entries = struct.unpack_from(f"<{count}I", replay, at)
    decoded = (divmod(entry, 1 << _CODE_BITS) for entry in entries)
    return [tick / TICKS_PER_S for tick, code in decoded if code != settings.YOKE_CUT]
