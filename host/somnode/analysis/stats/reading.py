"""Reads and measures a study's sources one at a time, in several processes if they are many."""

from dataclasses import dataclass
from itertools import starmap
from pathlib import Path

from somnode.analysis import loading
from somnode.analysis.cage_names import check_groups
from somnode.analysis.design import design_of, files_of
from somnode.analysis.options import AnalysisOptions
from somnode.analysis.stats.run import MeasuredRun, depriving_names, measure_run
from somnode.formats.labels.options import LabelOptions
from somnode.formats.sources import Source
from somnode.model.errors import SomnodeError, notices, noting
from somnode.model.messages import Message
from somnode.support.progress import progress
from somnode.support.workers import in_processes

# A worker takes a second or two to start, which less work than this would not repay.
_BYTES_FOR_WORKERS = 8 << 20


@dataclass(frozen=True)
class _MeasuredFile:
    """One source's runs, or its error. It has the notices too, since a worker gives none."""

    runs: list[MeasuredRun]
    notices: list[str]
    error: Message | None


def sources_of(sources: loading.AnySources, options: AnalysisOptions) -> list[Source | Path]:
    """Return each source once. With none, they are the files that the design table names."""
    design = design_of(options)
    if design and isinstance(sources, list | tuple) and not sources:
        sources = files_of(design)
    unique: dict[object, Source | Path] = {}
    for each in loading.listed(sources):
        unique.setdefault(each.resolve() if isinstance(each, Path) else id(each), each)
    return list(unique.values())


def measure_sources(
    files: list[Source | Path], hints: LabelOptions, options: AnalysisOptions, jobs: int
) -> list[MeasuredRun]:
    """Return the runs of every source."""
    depriving, runs = depriving_names(files), list[MeasuredRun]()
    tasks = [(*each, hints, options, depriving) for each in loading.with_recordings(files, options)]
    paths = [each for each in files if isinstance(each, Path) and each.is_file()]
    parallel = (
        min(jobs, len(files)) > 1 and sum(x.stat().st_size for x in paths) > _BYTES_FOR_WORKERS
    )
    with progress("Measuring", len(files)) as bar:
        for each in in_processes(_measure, tasks, jobs) if parallel else starmap(_measure, tasks):
            for notice in each.notices if parallel else ():
                notices.warning(notice)
            if each.error:
                raise SomnodeError(each.error)
            runs += each.runs
            bar.update()
    check_groups([(each.name, each.animal) for each in runs], options)
    return runs


def _measure(
    file: Source | Path,
    recording: Path | None,
    hints: LabelOptions,
    options: AnalysisOptions,
    depriving: frozenset[str],
) -> _MeasuredFile:
    with noting() as noted:
        try:
            cages = loading.load_file(file, hints, options, recording)
            return _MeasuredFile([measure_run(each, depriving) for each in cages], noted, None)
        except SomnodeError as error:
            return _MeasuredFile([], noted, error.message)
