"""Opens a recording in any format. A format is one file here, and one line in `_READERS`."""

from collections.abc import Callable, Iterable
from pathlib import Path

from somnode.formats.files import read_bytes
from somnode.formats.signals import edf, matlab, npy, parquet, piezosleep, text
from somnode.formats.signals.arrays import ArrayRecording, Columns
from somnode.formats.signals.recording import Recording
from somnode.model.errors import SomnodeError

# By how a file begins. Whatever is none of these, and not EDF, is tried as text.
_READERS: dict[bytes, Callable[[Path], Columns]] = {
    matlab.MAGIC: matlab.read,
    matlab.HDF5_MAGIC: matlab.read,
    npy.MAGIC: npy.read,
    parquet.MAGIC: parquet.read,
}
# These have no mark to know them by, as a MAT file of version 4 has none.
_BY_SUFFIX = {".mat": matlab.read} | dict.fromkeys(piezosleep.SUFFIXES, piezosleep.read)


def open_recording(
    path: Path, rate_hz: float | None = None, named: Iterable[str | None] = ()
) -> Recording:
    """`rate_hz` is for a file that states none. A channel in `named` may be another file."""
    if edf.is_edf(read_bytes(path, 8)):
        if rate_hz:
            raise SomnodeError(f"{path.name} states its own sample rates. Leave out --rate.")
        return edf.EdfRecording(path)
    found = _read(path)
    for label in filter(None, named):
        if Path(label).suffix and (other := _beside(path, label)):
            found.adopt(_read(other), label)
    # AccuSleep, among others, keeps each channel in a file of its own.
    if len(found.columns) == 1:
        names = {path.name.replace(a, b) for a, b in (("EEG", "EMG"), ("eeg", "emg"))}
        for other in filter(Path.is_file, map(path.with_name, sorted(names - {path.name}))):
            found.adopt(_read(other), "EMG")
    return ArrayRecording(path, found, rate_hz)


def _beside(path: Path, name: str) -> Path | None:
    return next(filter(Path.is_file, (Path(name), path.parent / name)), None)


def _read(path: Path) -> Columns:
    start = read_bytes(path, 16)
    reader = next((each for magic, each in _READERS.items() if start.startswith(magic)), text.read)
    return _BY_SUFFIX.get(path.suffix.lower(), reader)(path)
