"""Lays the figures and tables out as one HTML file that needs no network."""

import gc
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import starmap
from pathlib import Path
from typing import Unpack

import jinja2

from somnode.analysis import cage_names, groups, loading
from somnode.analysis.design import design_of
from somnode.analysis.options import AnalysisOptions, StatsKeywords, stats_options_of
from somnode.analysis.stats.run import depriving_names, measure_run
from somnode.formats.files import sha256_of, write_bytes
from somnode.formats.labels.options import LabelOptions, StageCodes, label_options
from somnode.formats.output_checks import check_output
from somnode.formats.sources import expand
from somnode.model.arguments import checked
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError, notices, noting
from somnode.model.messages import Message, command
from somnode.model.paths import PathLike
from somnode.model.summary import GroupMean, LeftOut
from somnode.report import figures, style
from somnode.report.image_types import IMAGE_SUFFIXES
from somnode.report.sections import CageSection, section_of
from somnode.report.stats_view import StatsView, view_of
from somnode.support import wording
from somnode.support.progress import progress
from somnode.support.workers import in_processes
from somnode_protocol import RELEASE

# With more files than this, the pictures are coarser, and are worth drawing in several processes.
_FEW = 6
_FINE_DPI, _COARSE_DPI = 150, 100


@dataclass(frozen=True)
class _DrawnFile:
    """One file's sections, or its error. It has the notices too, since a worker gives none."""

    sections: list[CageSection]
    notices: list[str]
    error: Message | None


@dataclass(frozen=True)
class _ReportPage:
    """All that `page.html` is given.

    `unread` names the files that were left out, `overview` has a data URL for each figure of all
    cages, and `methods` has the cages that each methods paragraph is true of.
    """

    sections: list[CageSection]
    unread: list[str]
    problems: list[str]
    overview: dict[str, str | None]
    means: list[GroupMean]
    left_out: list[LeftOut]
    stats: StatsView | None
    methods: dict[str, list[str]]
    options: AnalysisOptions
    release: str
    made: str


@checked
def write_report(
    sources: loading.Sources,
    path: PathLike,
    *,
    codes: StageCodes | None = None,
    label_epoch_s: float | None = None,
    column: str | None = None,
    **options: Unpack[StatsKeywords],
) -> None:
    """Write one HTML file of plots and tables, which opens offline.

    - `sources`: logs, folders of logs or files of labels. A log in a folder that cannot be read is
      left out, and the report says so.
    - `path`: the file to write.
    - `codes`, `label_epoch_s`, `column`: for files of labels, what their numbers mean, the length
      of their epochs, and which column to read, as in `read_hypnogram`.
    - `options`: the time to analyse (`start`, `end`), the light (`lights_on`), the bouts
      (`min_bout_s`), the groups (`groups`) and more. `summarise` and `stats` document them all.
    """
    write_with(
        sources, Path(path), label_options(codes, label_epoch_s, column), stats_options_of(options)
    )


def write_with(
    sources: loading.Sources,
    path: Path,
    hints: LabelOptions,
    options: AnalysisOptions,
    jobs: int = 1,
) -> None:
    """Do as `write_report`, with hints on how to read labels, in up to `jobs` processes."""
    if path.suffix.lower() in (*IMAGE_SUFFIXES, ".docx", ".xlsx"):
        raise SomnodeError(
            f"A report is HTML, so name it {path.with_suffix('.html').name}. A browser prints that"
            " to PDF, and ",
            command("export"),
            " writes figures and tables.",
        )
    named = loading.paths_of(sources)
    files = expand(named)
    others = loading.paths_of([*options.recordings, *filter(None, [options.design])])
    check_output(path, [*files, *others], "report")
    design_of(options)  # so that a fault in it is not taken for one in each log
    dpi = _FINE_DPI if len(files) <= _FEW else _COARSE_DPI
    depriving = depriving_names(files) if len(files) > 1 else None
    tasks = [
        (*each, hints, options, dpi, depriving) for each in loading.with_recordings(files, options)
    ]
    parallel = jobs > 1 and len(files) > _FEW
    sections, unread = list[CageSection](), list[str]()
    with progress("Drawing", len(files)) as bar:
        results = in_processes(_draw_file, tasks, jobs) if parallel else starmap(_draw_file, tasks)
        for file, drawn in zip(files, results, strict=True):
            for notice in drawn.notices if parallel else ():
                notices.warning(notice)
            if drawn.error:  # one cage's bad log must not hold up a rack's report
                if file in named or len(unread) + 1 == len(files):
                    raise SomnodeError(drawn.error)
                notices.warning(drawn.error + " It is left out of the report.")
                unread.append(file.name)
            sections += drawn.sections
            bar.update()
    write_bytes(path, _render(_page_of(sections, unread, options)).encode())


def _draw_file(
    file: Path,
    recording: Path | None,
    hints: LabelOptions,
    options: AnalysisOptions,
    dpi: int,
    depriving: frozenset[str] | None,
) -> _DrawnFile:
    """Draw one file. `depriving` is None if it is the report's only one."""
    if dpi == _COARSE_DPI:
        gc.collect()  # the last file's figures, before another log joins them in memory
    with noting() as noted:
        try:
            cages = loading.load_file(file, hints, options, recording)
            dpi, sha256 = dpi if len(cages) <= _FEW else _COARSE_DPI, sha256_of(file)
            sections = [section_of(cage, file, sha256, dpi) for cage in cages]
            if depriving is not None or len(cages) > 1:
                names = depriving_names([file]) if depriving is None else depriving
                runs = [measure_run(cage, names) for cage in cages]
                sections = [replace(x, measured=y) for x, y in zip(sections, runs, strict=True)]
        except SomnodeError as error:
            return _DrawnFile([], noted, error.message)
    return _DrawnFile([replace(each, notices=tuple(noted)) for each in sections], noted, None)


def _page_of(
    sections: list[CageSection], unread: list[str], options: AnalysisOptions
) -> _ReportPage:
    cage_names.check_groups([(x.summary["name"], x.summary["animal"]) for x in sections], options)
    names = cage_names.distinct([each.summary["name"] for each in sections])
    sections = [each.renamed(name) for each, name in zip(sections, names, strict=True)]
    summaries = [each.summary for each in sections]
    methods: dict[str, list[str]] = {}
    for section in sections:
        methods.setdefault(section.methods, []).append(section.summary["name"])
    overview: dict[str, str | None] = {}
    with style.drawing():
        for name, draw in figures.OF_ALL.items():
            figure = draw([each.overview for each in sections])
            overview[name] = style.data_url(figure, _FINE_DPI) if figure else None
    means, left_out = groups.group_means(summaries, options.min_coverage)
    return _ReportPage(
        sections=sections,
        unread=unread,
        problems=wording.by_cage({each["name"]: each["problems"] for each in summaries}),
        overview=overview,
        means=means,
        left_out=left_out,
        stats=_stats_of(sections, options) if means else None,
        methods=methods,
        options=options,
        release=RELEASE,
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )


def _stats_of(sections: list[CageSection], options: AnalysisOptions) -> StatsView:
    from somnode.analysis.stats.study import study_stats  # one cage needs none of its libraries

    result = study_stats([each.measured for each in sections if each.measured], options)
    return view_of(result, but_for=("time_course", "loss_and_recovery"))  # "course" has both


def _render(page: _ReportPage) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("somnode.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "duration": _duration,
        "figure": wording.figure,
        "signed": wording.signed,
    }
    environment.globals |= {"colours": style.COLOURS, "wording": wording}
    return environment.get_template("page.html").render(vars(page))


def _duration(seconds: float | None) -> str:
    return "n/a" if seconds is None else format_duration(seconds)
