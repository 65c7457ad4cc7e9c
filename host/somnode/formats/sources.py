"""Opens whatever holds a hypnogram: a pulled log or a file of labels."""

from collections.abc import Iterable
from pathlib import Path

from somnode.formats import log, piezo_thresholds
from somnode.formats.files import read_bytes
from somnode.formats.labels import read_animals, read_labels
from somnode.formats.labels.options import LabelOptions, StageCodes, label_options
from somnode.model import piezo_staging
from somnode.model.arguments import checked
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Hypnogram
from somnode.model.log import Log
from somnode.model.messages import run
from somnode.model.paths import PathLike

Source = Log | Hypnogram
# Where a study's folder keeps its logs.
LOGS_FOLDER = "logs"


def expand(paths: Iterable[Path]) -> list[Path]:
    """Replace each folder with the logs in it, or if it has none, with those in its "logs"."""
    files = []
    for path in paths:
        found = sorted(path.glob(f"*{log.SUFFIX}")) if path.is_dir() else [path]
        found = found or sorted((path / LOGS_FOLDER).glob(f"*{log.SUFFIX}"))
        if not found:
            raise SomnodeError(f"{path} holds no log. Name the files in it, or ", run("pull"), ".")
        files += found
    return files


def only_file(path: Path) -> Path:
    """Return the file that a path names, or the only log in the folder that it names."""
    found = expand([path])
    if len(found) > 1:
        names = ", ".join(each.name for each in found)
        raise SomnodeError(f"{path} holds {len(found)} logs: {names}. Name one of them.")
    return found[0]


def read_source(path: PathLike, hints: LabelOptions | None = None) -> Source:
    """Open a log, or the labels of one animal."""
    file = only_file(Path(path))
    if log.is_log(file, read_bytes(file, 8)):
        return log.read_log(file)
    return _at_saved_threshold(read_labels(file, hints or LabelOptions()), file)


def read_sources(file: Path, hints: LabelOptions) -> list[Source]:
    """Open a log, or the labels of each animal in a file."""
    if log.is_log(file, read_bytes(file, 8)):
        return [log.read_log(file)]
    return [_at_saved_threshold(each, file) for each in read_animals(file, hints)]


def _at_saved_threshold(labels: Hypnogram, file: Path) -> Hypnogram:
    threshold = piezo_thresholds.saved(file) if piezo_staging.has_statistic(labels) else None
    return labels if threshold is None else piezo_staging.staged(labels, threshold)


def hypnogram_of(source: Source) -> Hypnogram:
    """Return the stages of a log, or a hypnogram as it is."""
    return source.hypnogram if isinstance(source, Log) else source


@checked
def read_hypnogram(
    path: PathLike,
    *,
    codes: StageCodes | None = None,
    epoch_s: float | None = None,
    column: str | None = None,
) -> Hypnogram:
    """Open a file of labels, or the stages in a pulled log.

    - `path`: the file, or a folder that holds one log.
    - `codes`: what the numbers in the file mean, as in `{1: "Wake"}` or "1=Wake,2=NREM,3=REM".
    - `epoch_s`: the length of its epochs, if it has no times.
    - `column`: which of its columns to read, if several could hold the stages.
    """
    return hypnogram_of(read_source(path, label_options(codes, epoch_s, column)))
