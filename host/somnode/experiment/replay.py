"""Turns the stimuli of a pulled log into the entries that a yoked board replays."""

import struct
from pathlib import Path

from somnode.experiment.timetable import logged_spans
from somnode.formats.log import read_log
from somnode.formats.sources import only_file
from somnode.model.errors import SomnodeError
from somnode_protocol import settings
from somnode_protocol.timebase import TICKS_PER_S


def replay_entries(path: Path, name: str, turn: int) -> bytes:
    """Take the log's phase of this name, or the `turn`th such, or else its only stimulating one."""
    log = read_log(only_file(path))
    acting = [span for span in logged_spans(log) if span.acts]
    named = [span for span in acting if span.name == name]
    if turn >= len(named) and len(acting) != 1:
        listing = ", ".join(f'"{span.name}"' for span in acting) or "none"
        raise SomnodeError(
            f'{path.name} has no phase "{name}" to replay. Those that stimulated: {listing}.'
        )
    span = named[turn] if turn < len(named) else acting[0]
    if span.stop_s == log.duration_s and not any(event.kind == "end" for event in log.events):
        raise SomnodeError(
            f'{path.name} was pulled before "{span.name}" had ended. Pull it again afterwards.'
        )
    entries = [
        round((event.time_s - span.start_s) * TICKS_PER_S) << 4
        | event.details.get("level", settings.YOKE_CUT)
        for event in log.events
        if event.kind in ("stimulus", "train_cut") and span.start_s <= event.time_s < span.stop_s
    ]
    if not entries:
        raise SomnodeError(f'{path.name} has no stimulus in "{span.name}", so nothing to replay.')
    return struct.pack(f"<{len(entries)}I", *entries)
