"""Finds and opens the recording that a log or a file of labels was scored from."""

import re
from pathlib import Path

from somnode.analysis.signal import Signal, start_of
from somnode.formats.labels import edits
from somnode.formats.signals import READERS, header_of, open_recording
from somnode.formats.sources import Source, hypnogram_of
from somnode.model.errors import SomnodeError, notices
from somnode.model.log import Log
from somnode.model.messages import Message
from somnode.model.piezo_staging import has_statistic

_LABEL_ENDINGS = r"[_-](events|hypnogram|scores|scored|labels|stages)$"
# A recording must last this share of a file of labels to be taken for its signal.
_MINIMUM_OVERLAP = 0.9


def recording_beside(file: Path) -> Path | None:
    """Return the recording that has the same name as a log or as labels, if there is one.

    That may be the file itself. Only formats with a header that is quick to read are looked for.
    """
    file = file.with_name(file.name.removesuffix(edits.SUFFIX))
    base = re.sub(_LABEL_ENDINGS, "", file.stem)
    stems = (file.stem, f"{file.stem}_raw", base, f"{base}_eeg")
    suffixes = [suffix for reader in READERS if reader.read_header for suffix in reader.suffixes]
    for path in (file.with_name(stem + suffix) for stem in stems for suffix in suffixes):
        header = header_of(path) if path.is_file() and path.stat().st_size else None
        if header and header.has_signals:
            return path
    return None


def open_signal(path: Path, source: Source, label: str | None) -> Signal:
    """Return the channel that a source was scored from, or else the one with this label."""
    log, hypnogram = source if isinstance(source, Log) else None, hypnogram_of(source)
    offset_s = _offset_s(path, log)
    label = label or (log.floor.label if log and log.floor else None)
    recording = open_recording(path)
    if label is None and len(recording.labels) == 1:
        channel = recording.open_channel(0)
    else:
        kind = "piezo" if has_statistic(hypnogram) else "EEG"
        channel = recording.channel(kind, label, option_name="channel")
    signal = Signal(recording, channel, offset_s)
    total_s = log.duration_s if log else hypnogram.end_s
    too_short = not log and signal.stop_s < _MINIMUM_OVERLAP * total_s
    if signal.stop_s <= 0 or offset_s >= total_s or too_short:
        raise SomnodeError(f"{path.name} does not cover the same time as its stages.")
    return signal


def signal_if_usable(path: Path, source: Source, label: str | None) -> Signal | None:
    """Return the same as `open_signal`, but give a notice and None in place of an error."""
    try:
        return open_signal(path, source, label)
    except SomnodeError as error:
        notices.warning(Message(error.message, " Its signal is left out."))
        return None


def _offset_s(path: Path, log: Log | None) -> float:
    """Return how long after the run a board's own recording began. Any other begins with it."""
    began = start_of(path)
    if not (log and log.start and began and began.tzinfo):
        return 0.0
    # An EDF's start is cut to a whole second, so round up.
    return round(began.timestamp() - log.start.timestamp() + 0.5 - 1e-9)
