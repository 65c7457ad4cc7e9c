"""Reads the times of sync pulses in another system's file: an EDF, or a list of seconds."""

import csv
import re
from pathlib import Path

import numpy as np

from somnode.formats.files import read_text
from somnode.formats.signals import header_of, open_recording
from somnode.formats.signals.recording import Recording
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats
from somnode.model.messages import give, option

_USUAL_LABELS = ("sync", "ttl", "trig")
_TIME_COLUMN = re.compile(r"time|onset|sec|^[ts]$", re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d{1,2})?", re.IGNORECASE)


def read_pulses(path: Path, channel: str | None) -> Floats:
    """Return seconds from the start of that file. `channel` names a signal or a column."""
    if header_of(path):
        return _rising_edges_s(open_recording(path), channel)
    return _listed_times_s(path, channel)


def _rising_edges_s(recording: Recording, label: str | None) -> Floats:
    indices = [
        i
        for i, each in enumerate(recording.labels)
        if (label and each.lower() == label.lower())
        or (not label and any(word in each.lower() for word in _USUAL_LABELS))
    ]
    if len(indices) != 1:
        names = ", ".join(recording.labels)
        raise SomnodeError(
            f"{recording.path.name} has the channels {names}. ",
            give("channel"),
            " with the one that recorded the sync pulses.",
        )
    found = [recording.open_channel(indices[0])]
    stretches = recording.stretches(found)
    pieces = (p for each in stretches for (p,) in recording.pieces(each.records, found))
    levels = np.array([np.percentile(piece, (0, 50, 100)) for piece in pieces])
    rest = np.median(levels[:, 1])
    # Through an optocoupler the pulses may go down.
    peak = max(levels[:, 0].min(), levels[:, 2].max(), key=lambda level: abs(level - rest))
    times_s = [np.zeros(0)]
    for stretch in stretches:
        at, was_on = 0, True
        for (piece,) in recording.pieces(stretch.records, found):
            on = (piece - rest) * np.sign(peak - rest) > abs(peak - rest) / 2
            rises = np.flatnonzero(on & ~np.append(was_on, on[:-1]))
            # The edge fell somewhere between this sample and the one before.
            times_s.append(float(stretch.onset_s) + (at + rises - 0.5) / float(found[0].rate_hz))
            at, was_on = at + len(piece), bool(on[-1])
    return np.concatenate(times_s)


def _listed_times_s(path: Path, column: str | None) -> Floats:
    lines = [(n, line) for n, line in enumerate(read_text(path).split("\n"), 1) if line.strip()]
    last = lines[-1][1].strip().strip('"') if lines else ""
    delimiter = next((each for each in "\t;|" if each in last), ",")
    # A lone number with a comma in it is a decimal, unless a header has named two columns.
    if delimiter == "," and re.fullmatch(r"\d+,\d+", last):
        heads = [line for _, line in lines if re.search("[a-z]", line, re.IGNORECASE)]
        delimiter = "," if heads and heads[-1].count(",") == 1 else ";"
    try:
        cells = csv.reader((line for _, line in lines), delimiter=delimiter, skipinitialspace=True)
        rows = [
            (number, [cell.strip() for cell in row])
            for (number, _), row in zip(lines, cells, strict=False)
            if any(map(str.strip, row))
        ]
    except csv.Error as error:
        raise SomnodeError(f"{path.name} is not a table: {error}.") from None
    first = next((i for i, (_, row) in enumerate(rows) if any(map(_NUMBER.fullmatch, row))), None)
    if first is None:
        raise SomnodeError(
            f"{path.name} holds no times. Give the seconds of one pulse on each line."
        )
    names = rows[first - 1][1] if first else []
    index = _column(path, names, column, len([cell for cell in rows[first][1] if cell]))
    times_s = []
    for number, row in rows[first:]:
        if row == names:  # the header again
            continue
        cell = row[index] if index < len(row) else ""
        if not _NUMBER.fullmatch(cell):
            raise SomnodeError(f'{path.name}, line {number}: "{cell}" is not a number of seconds.')
        times_s.append(float(cell.replace(",", ".")))
    return np.array(times_s)


def _column(path: Path, names: list[str], wanted: str | None, width: int) -> int:
    if wanted:
        found = [i for i, name in enumerate(names) if name.lower() == wanted.lower()]
    else:
        found = [i for i, name in enumerate(names) if _TIME_COLUMN.search(name)]
        if not found and width == 1:
            found = [0]
    if len(found) != 1:
        listing = f"the columns {', '.join(names)}" if names else f"{width} columns and no header"
        raise SomnodeError(
            f"{path.name} has {listing}. Name the column of seconds with ", option("channel"), "."
        )
    return found[0]
