"""Opens a recording in any format. A new format is one file here, and one line in `READERS`."""

from collections.abc import Iterable
from pathlib import Path

from somnode.formats.files import read_bytes
from somnode.formats.signals import edf, matlab, npy, parquet, piezosleep, text
from somnode.formats.signals.arrays import ArrayRecording, Columns
from somnode.formats.signals.reader import RecordingHeader, RecordingReader
from somnode.formats.signals.recording import Recording
from somnode.model.errors import SomnodeError
from somnode.model.messages import omit

# The first that recognises a file reads it. Text is last, since it takes whatever is left.
READERS: list[RecordingReader] = [
    edf.READER,
    piezosleep.READER,
    matlab.READER,
    npy.READER,
    parquet.READER,
    text.READER,
]
_RECOGNISED_BYTES = 256


def recording_suffixes() -> tuple[str, ...]:
    """Return the suffixes of every format of recordings."""
    return tuple(suffix for reader in READERS for suffix in reader.suffixes)


def reader_of(path: Path) -> RecordingReader:
    """Return the reader for a file."""
    start = read_bytes(path, _RECOGNISED_BYTES)
    return next(reader for reader in READERS if reader.recognises(path, start))


def header_of(path: Path) -> RecordingHeader | None:
    """Return a recording's header, or None if its format has none that is quick to read."""
    read_header = reader_of(path).read_header
    return read_header(path) if read_header else None


def stimuli_s_in(path: Path) -> list[float]:
    """Return the times of the stimuli that a recording marks, if its format can mark any."""
    read_stimuli_s = reader_of(path).read_stimuli_s
    return read_stimuli_s(path) if read_stimuli_s else []


def open_recording(
    path: Path, rate_hz: float | None = None, named: Iterable[str | None] = ()
) -> Recording:
    """Open a recording, without loading its samples into memory.

    `rate_hz` is for a file that states none. `named` are the channels that the user asked for,
    any of which may be the name of another file.
    """
    found = reader_of(path).read(path)
    if isinstance(found, Recording):
        if rate_hz:
            raise SomnodeError(f"{path.name} states its own sample rates. ", omit("rate_hz"), ".")
        return found
    for label in filter(None, named):
        if Path(label).suffix and (other := _file_named(label, path.parent)):
            found.adopt(_columns_of(other), label)
    # AccuSleep, among others, keeps each channel in a file of its own.
    if len(found.columns) == 1:
        emg_names = {path.name.replace("EEG", "EMG"), path.name.replace("eeg", "emg")}
        for name in sorted(emg_names - {path.name}):
            if path.with_name(name).is_file():
                found.adopt(_columns_of(path.with_name(name)), "EMG")
    return ArrayRecording(path, found, rate_hz)


def _file_named(name: str, folder: Path) -> Path | None:
    return next(filter(Path.is_file, (Path(name), folder / name)), None)


def _columns_of(path: Path) -> Columns:
    found = reader_of(path).read(path)
    if isinstance(found, Recording):
        raise SomnodeError(
            f"{path.name} is a whole recording, so it cannot be a channel of another. Export both"
            " channels to one file."
        )
    return found
