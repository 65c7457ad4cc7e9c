"""Writes results for other tools. A format is one file here, and one line in `FORMATS`."""

from collections.abc import Sequence
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any

from somnode.model.errors import SomnodeError

if TYPE_CHECKING:
    from somnode.analysis.loading import Sources
    from somnode.analysis.options import AnalysisOptions
    from somnode.formats.labels.hints import Hints
    from somnode.model.paths import PathLike

# Each is a function of a module, which is imported when it is needed.
FORMATS = {
    "tsv": "tsv.write",
    "csv": "tidy.write_csv",
    "xlsx": "tidy.write_xlsx",
    "sleepstats": "sleepstats.write",
    "awd": "awd.write",
    "edf": "edf.write",
    "bids": "bids.write",
    "nwb": "nwb.write",
    "png": "pictures.write_png",
    "svg": "pictures.write_svg",
    "pdf": "pictures.write_pdf",
    "eps": "pictures.write_eps",
}


def export(
    sources: "Sources",
    folder: "PathLike",
    formats: Sequence[str] | str = "tsv",
    *,
    name: str | None = None,
    **options: Any,
) -> list[str]:
    """Write logs or hypnograms in these formats, and return the paths.

    `name` begins the files that hold all cages. The other options are those of `summarise`.
    """
    from somnode.analysis.options import options_of
    from somnode.formats.labels.hints import Hints

    wanted = [formats] if isinstance(formats, str) else formats
    return export_with(sources, Path(folder), wanted, name, Hints(), options_of(options))


def export_with(
    sources: "Sources",
    path: Path,
    formats: Sequence[str],
    name: str | None,
    hints: "Hints",
    options: "AnalysisOptions",
) -> list[str]:
    from somnode.analysis.loading import open_all, paths_of
    from somnode.exports.folder import Folder
    from somnode.support.progress import progress

    if unknown := [each for each in formats if each not in FORMATS]:
        raise SomnodeError(f'There is no format "{unknown[0]}". Choose from {", ".join(FORMATS)}.')
    places = [FORMATS[each].split(".") for each in dict.fromkeys(formats)]
    writers = [getattr(import_module(f"{__name__}.{module}"), job) for module, job in places]
    cages, named = open_all(sources, hints, options), paths_of(sources)
    if len({each.stem.lower() for each in cages}) < len(cages):
        raise SomnodeError("Two sources have the same name. Export them to separate folders.")
    base = name or (named[0].resolve().stem if len(named) == 1 else "somnode")
    with Folder(path, base, cages) as folder, progress("Exporting", len(writers)) as bar:
        for write in writers:
            write(cages, folder)
            bar.update()
    return list(map(str, folder.written))
