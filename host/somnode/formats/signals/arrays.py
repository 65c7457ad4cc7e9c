"""A recording made of plain arrays, which may say nothing of their rate, unit or range."""

import json
import math
import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from fractions import Fraction
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import ArrayLike, NDArray

from somnode.formats.cell_values import split_unit
from somnode.formats.files import read_text
from somnode.formats.signals.recording import Channel, Recording, Stretch
from somnode.formats.stored_array import StoredArray
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Floats
from somnode.model.messages import give

MAX_CHANNELS = 1024
_PIECE_SAMPLES = 1 << 17
_RATE_NAME = re.compile(
    r"fs|sr|sf|s?rate|s?freq|hz|fsample|(sampl(e|ing)|samp)(rate|freq(uency)?)(hz)?"
)
_TIME_NAMES = (
    "time",
    "times",
    "t",
    "timestamp",
    "timestamps",
    "datetime",
    "clock",
    "elapsed",
    "zeit",
    "temps",
    "tiempo",
)
_UNIT = re.compile(r"(.*?)[ _]*[(\[]?(?<![^\W_])([num\u00b5\u03bc]?v|g)[)\]]?", re.IGNORECASE)


@dataclass(frozen=True)
class Column:
    """One channel's samples, which `read(start, stop)` returns, and need not load until then."""

    label: str
    length: int
    read: Callable[[int, int], NDArray[np.number]]
    rate_hz: float | None = None
    unit: str = ""


@dataclass
class Columns:
    """The channels that a reader has found in a file.

    `clock_s` and `start` are as in a `Recording`. `timing_problem` says why the file's own times
    give no rate.
    """

    columns: list[Column] = field(default_factory=list)
    clock_s: float | None = None
    timing_problem: str | None = None
    start: datetime | None = None

    def adopt(self, other: "Columns", label: str) -> None:
        """Take in the channel of another file. It may leave its rate to this one."""
        for each in other.columns:
            name = label if len(other.columns) == 1 else f"{label}.{each.label}"
            same = [c.rate_hz for c in self.columns if c.length == each.length]
            rate_hz = each.rate_hz or next(iter(same), None)
            self.columns.append(replace(each, label=name, rate_hz=rate_hz))


def is_rate(name: str) -> bool:
    """Return whether a variable's or a key's name means the sample rate."""
    return bool(_RATE_NAME.fullmatch(re.sub(r"[\W_]", "", name.lower())))


def is_time(name: str) -> bool:
    """Return whether a column's name, with any unit, means the time of each sample."""
    return split_unit(name)[0] in _TIME_NAMES


def with_unit(column: Column) -> Column:
    """Take the unit out of a label such as "EEG (uV)". SleepSign gives a unit and no label."""
    found = _UNIT.fullmatch(column.label)
    return replace(column, label=found[1] or found[2], unit=found[2]) if found else column


def split_matrix(name: str, values: StoredArray, labels: Sequence[str] = ()) -> list[Column]:
    """Return a vector, or each channel of a matrix. Time runs along its longer side."""
    if values.ndim == 1:
        return [Column(name, values.size, lambda a, b: values[a:b])]
    if values.ndim != 2 or min(values.shape) > MAX_CHANNELS:
        return []
    count, length = sorted(values.shape)
    time_is_rows = values.shape[0] == length

    def reader(k: int) -> Callable[[int, int], NDArray[np.number]]:
        return lambda a, b: values[a:b, k] if time_is_rows else values[k, a:b]

    if len(labels) != count:
        labels = [name] if count == 1 else [f"{name}:{k + 1}" for k in range(count)]
    return [Column(label, length, reader(k)) for k, label in enumerate(labels)]


def spool(blocks: Iterable[ArrayLike], width: int) -> Floats:
    """Return the blocks' rows as one array, in a temporary file so that memory does not grow."""
    with tempfile.TemporaryFile() as file:
        for block in blocks:
            file.write(np.ascontiguousarray(block, np.float64).data)
        return mapped_rows(file, width)


def mapped_rows(file: IO[bytes], width: int, offset: int = 0) -> Floats:
    """Return the rows of float64 in a file, from `offset` on. They outlive the file's closing."""
    file.flush()
    rows = (file.seek(0, os.SEEK_END) - offset) // (8 * width)
    if not rows:
        return np.empty((0, width))
    return np.memmap(file, np.float64, "r", offset, (rows, width))


def rate_of_times(rows: NDArray[np.integer], seconds: Floats) -> float | str:
    """Return the sample rate from the times of some rows, or else what is wrong with them."""
    if len(rows) < 2 or not np.isfinite(seconds).all() or seconds[-1] <= seconds[0]:
        return "its times do not rise"
    counts, steps = np.diff(rows), np.diff(seconds)
    # Times are rounded, to the millisecond as a rule.
    precision_s = next(
        (g for g in (1, 0.1, 0.01, 1e-3) if _is_multiple(seconds - seconds[0], g)), 1e-4
    )
    usual = steps.sum() / counts.sum() if precision_s > 0.01 else np.median(steps / counts)
    jumps = (
        abs(steps - usual * counts) > 2.5 * min(precision_s, 0.5) + 0.02 * usual * counts + usual
    )
    if jumps.any():
        at = int(jumps.argmax())
        jump = steps[at] - usual * counts[at]
        return f"its times jump by {jump:.3g} s, about {seconds[at] - seconds[0]:.0f} s in"
    span = float(seconds[-1] - seconds[0])
    rate = float(rows[-1] - rows[0]) / span
    roundings = (round(rate, digits) for digits in range(5))
    return next((each for each in roundings if abs(each - rate) <= rate * precision_s / span), rate)


def _is_multiple(values: Floats, precision_s: float) -> bool:
    return bool(abs(values / precision_s - np.round(values / precision_s)).max() < 0.01)


def set_rate_from_times(found: Columns, times: Column) -> None:
    """Give the columns that are as long as a column of times its rate."""
    rows = np.unique(np.linspace(0, times.length - 1, 400, dtype=int))
    seconds = np.array([times.read(row, row + 1)[0] for row in rows], float)
    with np.errstate(all="ignore"):
        rate = rate_of_times(rows, seconds * (split_unit(times.label.split(".")[-1])[1] or 1))
    if isinstance(rate, str):
        found.timing_problem = rate
        return
    found.columns = [
        replace(each, rate_hz=rate) if each.length == times.length and not each.rate_hz else each
        for each in found.columns
    ]


class ArrayRecording(Recording):
    """A recording made from `Columns`. `rate_hz` overrides any rate that they state."""

    record_s = Fraction(1, 2)

    def __init__(self, path: Path, found: Columns, rate_hz: float | None) -> None:
        if not found.columns:
            raise SomnodeError(f"{path.name} holds no signal. Name a recording.")
        self.path, self.clock_s, self.start = path, found.clock_s, found.start
        self.labels = [each.label for each in found.columns]
        self._found, self._rate_hz = found, rate_hz

    def _rate_of(self, column: Column) -> Fraction:
        name = self.path.name
        rate_hz = self._rate_hz or column.rate_hz or self._sidecar_rate()
        if not rate_hz or not 0 < rate_hz < math.inf:
            if problem := self._found.timing_problem:
                raise SomnodeError(
                    f"{name} has no steady sample rate: {problem}. Split it at any gap, or ",
                    give("rate_hz"),
                    " to read it as unbroken.",
                )
            raise SomnodeError(
                f"{name} does not state its sample rate. ", give("rate_hz"), ", in Hz."
            )
        if column.rate_hz and abs(rate_hz / column.rate_hz - 1) > 1e-3:
            notices.warning(
                "%s states %g Hz, and was read at %g Hz.", name, column.rate_hz, rate_hz
            )
        self.check_length(column.length / rate_hz)
        return Fraction(rate_hz).limit_denominator(10000)

    def layout_of(self, index: int) -> tuple[str, Fraction, int]:
        """Return a column's unit, rate and length."""
        column = self._found.columns[index]
        return column.unit, self._rate_of(column), column.length

    def samples(self, index: int, first: int, stop: int) -> Floats:
        """Return part of a column as it is stored."""
        return self._read(self._found.columns[index], first, stop)

    def open_channel(self, index: int) -> Channel:
        """Return a channel, after going through its samples to find their range and their step."""
        column, name = self._found.columns[index], self.path.name
        rate_hz = self._rate_of(column)
        low, high, step, missing = math.inf, -math.inf, math.inf, 0
        for at in range(0, column.length, 8 * _PIECE_SAMPLES):
            values = self._read(column, at, at + 8 * _PIECE_SAMPLES)
            present = values[np.isfinite(values)]
            missing += len(values) - len(present)
            low, high = present.min(initial=low), present.max(initial=high)
            steps = np.diff(np.unique(present[:4096]))
            step = steps.min(initial=step)
        if missing:
            notices.warning(
                "%s in %s lacks %d samples. The last value stands in for each, so half a second"
                " of them is Artifact.",
                *(column.label, name, missing),
            )
        if not low < high:
            low, high = 0.0, 0.0
        # No converter has steps so coarse, and flatness is judged by the step.
        step = min(step, (high - low) / 4096) or 1.0
        return Channel(
            index, column.label, column.unit, rate_hz, float(low), float(high), float(step)
        )

    def _sidecar_rate(self) -> float | None:
        sidecar = self.path.with_suffix(".json")
        try:
            stated = json.loads(read_text(sidecar)) if sidecar.is_file() else {}
            return next((float(value) for key, value in stated.items() if is_rate(key)), None)
        except (ValueError, TypeError, AttributeError):
            raise SomnodeError(
                f"{sidecar.name} is not valid. Correct it, or ", give("rate_hz"), "."
            ) from None

    def _read(self, column: Column, start: int, stop: int) -> Floats:
        try:
            with np.errstate(invalid="ignore"):
                return np.array(column.read(start, min(stop, column.length)), np.float64)
        except (OSError, ValueError) as error:
            raise SomnodeError(f"{self.path.name} is damaged ({error}). Copy it again.") from None

    def stretches(self, channels: Sequence[Channel]) -> list[Stretch]:
        """Return the one stretch that all the channels cover."""
        seconds = [self._found.columns[each.index].length / each.rate_hz for each in channels]
        if max(seconds) - min(seconds) > max(2.0, float(max(seconds)) / 100):
            lengths = " and ".join(
                f"{each.label} lasts {float(length):g} s at {float(each.rate_hz):g} Hz"
                for each, length in zip(channels, seconds, strict=True)
            )
            raise SomnodeError(f"In {self.path.name}, {lengths}. Check the channels and the rate.")
        return [Stretch(Fraction(0), range(int(min(seconds) / self.record_s)))]

    def pieces(self, records: range, channels: Sequence[Channel]) -> Iterator[list[Floats]]:
        """Yield the channels' values, with the last one standing in for any that are missing."""
        step = max(1, int(_PIECE_SAMPLES / self.record_s / max(c.rate_hz for c in channels)))
        held = [math.nan] * len(channels)
        for at in range(records.start, records.stop, step):
            piece = []
            for i, channel in enumerate(channels):
                start, stop = (
                    math.ceil(record * self.record_s * channel.rate_hz)
                    for record in (at, min(at + step, records.stop))
                )
                values = _with_gaps_held(
                    self._read(self._found.columns[channel.index], start, stop), held[i]
                )
                held[i] = values[-1] if len(values) else held[i]
                piece.append(values)
            yield piece


def _with_gaps_held(values: Floats, before: float) -> Floats:
    """Replace each missing value with the one before it, which for the first is `before`."""
    present = np.isfinite(values)
    if present.all():
        return values
    if math.isnan(before):
        before = values[present.argmax()] if present.any() else 0.0
    latest = np.maximum.accumulate(np.where(present, np.arange(len(values)), -1))
    return np.asarray(np.append(values, before)[latest])
