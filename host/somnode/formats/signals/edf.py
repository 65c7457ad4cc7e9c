"""Reads EDF, EDF+ and BDF a piece at a time, so that memory does not grow with the file."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from fractions import Fraction
from pathlib import Path

import edfio
import numpy as np

from somnode.formats.files import read_bytes
from somnode.formats.signals.reader import RecordingHeader, RecordingReader
from somnode.formats.signals.recording import Channel, Recording, Stretch
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Floats

_EDF, _BDF = b"0       ", b"\xffBIOSEMI"
_RECORD_COUNT = slice(236, 244)
_PIECE_BYTES = 1 << 20
_MAX_ANNOTATED_BYTES = 64 << 20
_DAMAGE_ERRORS = (ValueError, ArithmeticError, IndexError, UnboundLocalError)  # as edfio reports it
_ONSET = re.compile(rb"[+-]\d+(\.\d*)?")


def is_edf(start: bytes) -> bool:
    """Return whether a file's first bytes are those of EDF or BDF."""
    return start[:8] in (_EDF, _BDF)


def _clock_s(header: bytes) -> float | None:
    found = re.fullmatch(rb"([ 0-2]\d)\D([0-5]\d)\D([0-5]\d)", header[176:184])
    return 3600.0 * int(found[1]) + 60 * int(found[2]) + int(found[3]) if found else None


def _start(header: bytes) -> datetime | None:
    if b"Startdate X" in header:
        return None
    try:
        day, month, year, hour, minute, second = map(int, re.findall(rb"\d\d", header[168:184]))
        start = datetime(year + (1900 if year >= 85 else 2000), month, day, hour, minute, second)
    except ValueError:
        return None
    if start.year == 1985:  # which stands for an unknown date
        return None
    return start.replace(tzinfo=UTC) if b"times_in_UTC" in header else start


def read_header(path: Path) -> RecordingHeader:
    """Return the start, the patient's code, and whether the file has more than annotations."""
    header = read_bytes(path, 256 + 16)  # with the first signal's label
    patient = header[8:88].decode("latin-1").split()
    only_annotations = header[252:256].strip() == b"1" and b"DF Annot" in header[256:]
    return RecordingHeader(
        start=_start(header[:256]),
        animal=patient[0] if patient and patient[0] != "X" else None,
        has_signals=not only_annotations,
    )


def read_annotations(path: Path) -> tuple[list[edfio.EdfAnnotation], float, float | None]:
    """Return a file's annotations, the length of its signals, and the time of day at its start."""
    start = read_bytes(path, 256)
    if start[193:196] != b"DF+":
        return [], 0.0, None
    try:
        with warnings.catch_warnings(action="ignore"):  # of a file cut short
            read = edfio.read_bdf if start[:8] == _BDF else edfio.read_edf
            file = read(path, header_encoding="latin-1")
            return list(file.annotations), file.duration if file.signals else 0.0, _clock_s(start)
    except _DAMAGE_ERRORS as error:
        raise SomnodeError(f"{path} has damaged annotations ({error}). Export it again.") from None


def read_stimuli_s(path: Path) -> list[float]:
    """Return the times of the annotations "Stimulus", or none for a large file or a board's own."""
    # Annotations are strewn over the whole of a file, which for a large one takes too long.
    if path.stat().st_size >= _MAX_ANNOTATED_BYTES or b"times_in_UTC" in read_bytes(path, 256):
        return []
    return [each.onset for each in read_annotations(path)[0] if each.text == "Stimulus"]


class EdfRecording(Recording):
    """An open EDF, EDF+ or BDF file, which may have gaps or be cut short."""

    def __init__(self, path: Path) -> None:
        self.path = path
        start = read_bytes(path, 256)
        self.clock_s, self.start = _clock_s(start), _start(start)
        self._read = edfio.read_bdf if start[:8] == _BDF else edfio.read_edf
        try:
            self._parse(start)
        except _DAMAGE_ERRORS as error:
            raise SomnodeError(
                f"{path} has a damaged header ({error}). Copy or export it again."
            ) from None

    def _parse(self, start: bytes) -> None:
        size = self.path.stat().st_size
        count = int(start[252:256]) if len(start) == 256 else 0
        if size < 256 * (1 + count):
            raise SomnodeError(f"{self.path} is truncated inside its header. Copy it again.")
        self._header = read_bytes(self.path, 256 * (1 + max(count, 0)))
        self.record_s = Fraction(start[244:252].decode("ascii").strip())
        width = 3 if start[:8] == _BDF else 2
        labels = self._signal_fields(count, 0, 16)
        sizes = [int(text) for text in self._signal_fields(count, 216, 8)]
        if count < 1 or self.record_s <= 0 or min(sizes) < 1:
            raise ValueError("it describes no signal")
        self._record_bytes = width * sum(sizes)
        records = self._count_records(size, int(start[_RECORD_COUNT]))
        annotations = [i for i, label in enumerate(labels) if label.endswith("DF Annotations")]
        sizes_of_signals = [size for i, size in enumerate(sizes) if i not in annotations]
        self._channels = [
            _describe(index, signal, size / self.record_s)
            for index, (signal, size) in enumerate(
                zip(self._signals(range(1)), sizes_of_signals, strict=True)
            )
        ]
        self.labels = [each.label for each in self._channels]
        self._stretches = [Stretch(Fraction(0), range(records))]
        if annotations and start[195:197] == b"+D":
            self._stretches = self._find_stretches(records, width * sum(sizes[: annotations[0]]))
        last = self._stretches[-1]
        self.check_length(float(last.onset_s + len(last.records) * self.record_s))

    def _signal_fields(self, count: int, offset: int, width: int) -> list[str]:
        at = 256 + offset * count
        fields = [self._header[at + i * width : at + (i + 1) * width] for i in range(count)]
        return [field.decode("latin-1").strip() for field in fields]

    def _count_records(self, size: int, stated: int) -> int:
        self.check_length(float(stated * self.record_s))
        records = (size - len(self._header)) // self._record_bytes
        if records < 1:
            raise SomnodeError(
                f"{self.path} is truncated: it holds less than the one record of"
                f" {self._record_bytes} bytes that its header describes. Copy it again."
            )
        if records < stated:
            notices.warning(
                "%s is truncated: it holds %g s of the %g s that its header states."
                " Only that part is used.",
                self.path.name,
                records * self.record_s,
                stated * self.record_s,
            )
        return records

    def _find_stretches(self, records: int, offset: int) -> list[Stretch]:
        # edfio tells whether a file has gaps, but not where they are.
        starts: list[tuple[int, Fraction]] = []
        expected = Fraction(0)
        with self.path.open("rb") as file:
            for record in range(records):
                file.seek(len(self._header) + record * self._record_bytes + offset)
                found = _ONSET.match(file.read(32))
                onset = Fraction(found[0].decode()) if found else None
                if onset is None or (starts and onset < expected - Fraction(1, 1000)):
                    raise SomnodeError(
                        f"{self.path} is damaged: the time of record {record + 1} is missing or"
                        " out of order. Export it again."
                    )
                if not starts or onset > expected + Fraction(1, 1000):
                    starts.append((record, onset))
                expected = onset + self.record_s
        stops = [record for record, _ in starts[1:]] + [records]
        return [
            Stretch(onset - starts[0][1], range(first, stop))
            for (first, onset), stop in zip(starts, stops, strict=True)
        ]

    def _signals(self, records: range) -> Sequence[edfio.EdfSignal | edfio.BdfSignal]:
        # edfio maps a whole EDF, and loads a whole BDF. So it is shown a short file instead.
        data = bytearray(self._header)
        data[_RECORD_COUNT] = f"{len(records):<8}".encode()
        data[184:192] = f"{len(self._header):<8}".encode()
        with self.path.open("rb") as file:
            file.seek(len(self._header) + records.start * self._record_bytes)
            data += file.read(len(records) * self._record_bytes)
        return self._read(bytes(data), header_encoding="latin-1").signals

    def stretches(self, channels: Sequence[Channel]) -> list[Stretch]:
        """Return the unbroken parts, which all signals share."""
        return self._stretches

    def pieces(self, records: range, channels: Sequence[Channel]) -> Iterator[list[Floats]]:
        """Yield the signals' physical values, some records at a time."""
        step = max(1, _PIECE_BYTES // self._record_bytes)
        for at in range(0, len(records), step):
            signals = self._signals(records[at : at + step])
            yield [signals[channel.index].data for channel in channels]

    def layout_of(self, index: int) -> tuple[str, Fraction, int]:
        """Return a signal's unit, its rate, and its samples until the end of the last record."""
        channel, last = self._channels[index], self._stretches[-1]
        in_last = int(len(last.records) * self.record_s * channel.rate_hz)
        return channel.unit, channel.rate_hz, round(last.onset_s * channel.rate_hz) + in_last

    def samples(self, index: int, first: int, stop: int) -> Floats:
        """Return part of a signal, reading only the records that hold it."""
        channel = self.open_channel(index)
        per_record = int(self.record_s * channel.rate_hz)
        values = np.full(stop - first, np.nan)
        for stretch in self._stretches:
            onset = round(stretch.onset_s * channel.rate_hz)
            skipped = max(0, (first - onset) // per_record)
            needed = max(0, math.ceil((stop - onset) / per_record))
            at = onset + skipped * per_record - first  # where the next piece goes in `values`
            for (piece,) in self.pieces(stretch.records[skipped:needed], [channel]):
                wanted = piece[max(0, -at) : len(values) - at]
                values[max(0, at) : max(0, at) + len(wanted)] = wanted
                at += len(piece)
        return values

    def open_channel(self, index: int) -> Channel:
        """Return a signal as the header describes it."""
        channel = self._channels[index]
        if not channel.step:
            raise SomnodeError(
                f"{self.path.name} has a damaged header: {channel.label} has an empty range."
                " Export it again."
            )
        return channel


def _describe(index: int, signal: edfio.EdfSignal | edfio.BdfSignal, rate_hz: Fraction) -> Channel:
    low, high = sorted(signal.physical_range)
    steps = abs(signal.digital_max - signal.digital_min)
    step = (high - low) / steps if steps and np.isfinite(high - low) else 0.0
    return Channel(index, signal.label, signal.physical_dimension, rate_hz, low, high, step)


READER = RecordingReader(
    (".edf", ".bdf"),
    lambda path, start: is_edf(start),
    EdfRecording,
    read_header,
    read_stimuli_s=read_stimuli_s,
)
