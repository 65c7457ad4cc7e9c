"""A recording made of plain arrays, which may say nothing of their rate, unit or range."""

import json
import math
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from somnode.formats.files import read_text
from somnode.formats.signals.recording import Channel, Recording, Stretch
from somnode.formats.stamps import split_unit
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Floats

MOST_CHANNELS = 1024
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
    """`read(start, stop)` returns samples. Nothing need be loaded before it is called."""

    label: str
    length: int
    read: Callable[[int, int], Any]
    rate_hz: float | None = None
    unit: str = ""


@dataclass
class Columns:
    """`flaw` says why the file's own times give no rate."""

    columns: list[Column] = field(default_factory=list)
    clock_s: float | None = None
    flaw: str | None = None

    def adopt(self, other: "Columns", label: str) -> None:
        """Take in the channel of another file. It may leave its rate to this one."""
        for each in other.columns:
            name = label if len(other.columns) == 1 else f"{label}.{each.label}"
            same = [c.rate_hz for c in self.columns if c.length == each.length]
            rate_hz = each.rate_hz or next(iter(same), None)
            self.columns.append(replace(each, label=name, rate_hz=rate_hz))


def is_rate(name: str) -> bool:
    return bool(_RATE_NAME.fullmatch(re.sub(r"[\W_]", "", name.lower())))


def is_time(name: str) -> bool:
    return split_unit(name)[0] in _TIME_NAMES


def with_unit(column: Column) -> Column:
    """Take the unit out of a label such as "EEG (uV)". SleepSign gives a unit and no label."""
    found = _UNIT.fullmatch(column.label)
    return replace(column, label=found[1] or found[2], unit=found[2]) if found else column


def split_matrix(name: str, values: Any, labels: Sequence[str] = ()) -> list[Column]:
    """Return a vector, or each channel of a matrix. Time runs along its longer side."""
    if values.ndim == 1:
        return [Column(name, len(values), lambda a, b: values[a:b])]
    if values.ndim != 2 or min(values.shape) > MOST_CHANNELS:
        return []
    count, length = sorted(values.shape)
    upright = values.shape[0] == length

    def reader(k: int) -> Callable[[int, int], Any]:
        return lambda a, b: values[a:b, k] if upright else values[k, a:b]

    if len(labels) != count:
        labels = [name] if count == 1 else [f"{name}:{k + 1}" for k in range(count)]
    return [Column(label, length, reader(k)) for k, label in enumerate(labels)]


def spool(blocks: Iterable[Any], width: int) -> Any:
    """Return the blocks' rows as one array, in a temporary file so that memory does not grow."""
    with tempfile.TemporaryFile() as file:
        for block in blocks:
            file.write(np.ascontiguousarray(block, np.float64).data)
        file.flush()
        rows = file.tell() // (8 * width)
        return (
            np.memmap(file, np.float64, "r", shape=(rows, width)) if rows else np.empty((0, width))
        )


def rate_of_times(rows: Any, seconds: Floats) -> float | str:
    """Return the sample rate from the times of some rows, or else what is wrong with them."""
    if len(rows) < 2 or not np.isfinite(seconds).all() or seconds[-1] <= seconds[0]:
        return "its times do not rise"
    counts, steps = np.diff(rows), np.diff(seconds)
    # Times are rounded, to the millisecond as a rule.
    grain = next((g for g in (1, 0.1, 0.01, 1e-3) if _is_multiple(seconds - seconds[0], g)), 1e-4)
    usual = steps.sum() / counts.sum() if grain > 0.01 else np.median(steps / counts)
    strays = abs(steps - usual * counts) > 2.5 * min(grain, 0.5) + 0.02 * usual * counts + usual
    if strays.any():
        at = int(strays.argmax())
        jump = steps[at] - usual * counts[at]
        return f"its times jump by {jump:.3g} s, about {seconds[at] - seconds[0]:.0f} s in"
    span = float(seconds[-1] - seconds[0])
    rate = float(rows[-1] - rows[0]) / span
    roundings = (round(rate, digits) for digits in range(5))
    return next((each for each in roundings if abs(each - rate) <= rate * grain / span), rate)


def _is_multiple(values: Floats, grain: float) -> bool:
    return bool(abs(values / grain - np.round(values / grain)).max() < 0.01)


def timed_by(found: Columns, times: Column) -> None:
    """Give the columns that are as long as a column of times its rate."""
    rows = np.unique(np.linspace(0, times.length - 1, 400, dtype=int))
    seconds = np.array([times.read(row, row + 1)[0] for row in rows], float)
    with np.errstate(all="ignore"):
        rate = rate_of_times(rows, seconds * (split_unit(times.label.split(".")[-1])[1] or 1))
    if isinstance(rate, str):
        found.flaw = rate
        return
    found.columns = [
        replace(each, rate_hz=rate) if each.length == times.length and not each.rate_hz else each
        for each in found.columns
    ]


class ArrayRecording(Recording):
    record_s = Fraction(1, 2)

    def __init__(self, path: Path, found: Columns, rate_hz: float | None) -> None:
        if not found.columns:
            raise SomnodeError(f"{path.name} holds no signal. Name a recording.")
        self.path, self.clock_s = path, found.clock_s
        self.labels = [each.label for each in found.columns]
        self._found, self._rate_hz = found, rate_hz

    def open_channel(self, index: int) -> Channel:
        column, name = self._found.columns[index], self.path.name
        rate_hz = self._rate_hz or column.rate_hz or self._sidecar_rate()
        if not rate_hz or not 0 < rate_hz < math.inf:
            flaw = self._found.flaw
            raise SomnodeError(
                f"{name} has no steady sample rate: {flaw}. Split it at any gap, or pass --rate to"
                " read it as unbroken."
                if flaw
                else f"{name} does not state its sample rate. Pass --rate, in Hz."
            )
        if column.rate_hz and abs(rate_hz / column.rate_hz - 1) > 1e-3:
            notices.warning(
                "%s states %g Hz, and was read at %g Hz.", name, column.rate_hz, rate_hz
            )
        self.check_length(column.length / rate_hz)
        low, high, step, absent = math.inf, -math.inf, math.inf, 0
        for at in range(0, column.length, 8 * _PIECE_SAMPLES):
            values = self._read(column, at, at + 8 * _PIECE_SAMPLES)
            present = values[np.isfinite(values)]
            absent += len(values) - len(present)
            low, high = present.min(initial=low), present.max(initial=high)
            steps = np.diff(np.unique(present[:4096]))
            step = steps.min(initial=step)
        if absent:
            notices.warning(
                "%s in %s lacks %d samples. The last value stands in for each, so half a second"
                " of them is Artifact.",
                *(column.label, name, absent),
            )
        if not low < high:
            low, high = 0.0, 0.0
        # No converter has steps so coarse, and flatness is judged by the step.
        step = min(step, (high - low) / 4096) or 1.0
        rate = Fraction(rate_hz).limit_denominator(10000)
        return Channel(index, column.label, column.unit, rate, float(low), float(high), float(step))

    def _sidecar_rate(self) -> float | None:
        sidecar = self.path.with_suffix(".json")
        try:
            stated = json.loads(read_text(sidecar)) if sidecar.is_file() else {}
            return next((float(value) for key, value in stated.items() if is_rate(key)), None)
        except (ValueError, TypeError, AttributeError):
            raise SomnodeError(f"{sidecar.name} is not valid. Mend it, or pass --rate.") from None

    def _read(self, column: Column, start: int, stop: int) -> Floats:
        try:
            with np.errstate(invalid="ignore"):
                return np.array(column.read(start, min(stop, column.length)), np.float64)
        except (OSError, ValueError) as error:
            raise SomnodeError(f"{self.path.name} is damaged ({error}). Copy it again.") from None

    def stretches(self, channels: Sequence[Channel]) -> list[Stretch]:
        seconds = [self._found.columns[each.index].length / each.rate_hz for each in channels]
        if max(seconds) - min(seconds) > max(2.0, float(max(seconds)) / 100):
            lengths = " and ".join(
                f"{each.label} lasts {float(length):g} s at {float(each.rate_hz):g} Hz"
                for each, length in zip(channels, seconds, strict=True)
            )
            raise SomnodeError(f"In {self.path.name}, {lengths}. Check the channels and the rate.")
        return [Stretch(Fraction(0), range(int(min(seconds) / self.record_s)))]

    def pieces(self, records: range, channels: Sequence[Channel]) -> Iterator[list[Floats]]:
        step = max(1, int(_PIECE_SAMPLES / self.record_s / max(c.rate_hz for c in channels)))
        held = [math.nan] * len(channels)
        for at in range(records.start, records.stop, step):
            piece = []
            for i, channel in enumerate(channels):
                start, stop = (
                    math.ceil(record * self.record_s * channel.rate_hz)
                    for record in (at, min(at + step, records.stop))
                )
                values = _filled(
                    self._read(self._found.columns[channel.index], start, stop), held[i]
                )
                held[i] = values[-1] if len(values) else held[i]
                piece.append(values)
            yield piece


def _filled(values: Floats, before: float) -> Floats:
    present = np.isfinite(values)
    if present.all():
        return values
    if math.isnan(before):
        before = values[present.argmax()] if present.any() else 0.0
    latest = np.maximum.accumulate(np.where(present, np.arange(len(values)), -1))
    return np.asarray(np.append(values, before)[latest])
