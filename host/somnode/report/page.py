"""Lays the figures and tables out as one HTML file that needs no network."""

from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import starmap
from pathlib import Path
from typing import Any

import jinja2

from somnode.analysis import groups, loading
from somnode.analysis.cage import CageRecord
from somnode.analysis.options import AnalysisOptions, options_of
from somnode.formats.files import check_output, sha256_of, write_bytes
from somnode.formats.labels.hints import Hints
from somnode.formats.sources import expand
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError, notices, noting
from somnode.model.paths import PathLike
from somnode.report import figures, style
from somnode.report.methods import methods_of
from somnode.report.overview import Digest, digest_of
from somnode.support import wording
from somnode.support.progress import progress
from somnode.support.workers import in_processes
from somnode_protocol import RELEASE

# With more files than this, the pictures are coarser, and are worth drawing in several processes.
_FEW = 6
_FINE_DPI, _COARSE_DPI = 150, 100


@dataclass
class _Drawn:
    """What came of one file. It has the notices too, since a worker cannot give them."""

    sections: list[dict[str, Any]]
    notices: list[str]
    error: str | None


def write_report(sources: loading.Sources, path: PathLike, **options: Any) -> None:
    """Report on logs, folders of logs or hypnograms. The options are those of `summarise`."""
    write_with(sources, Path(path), Hints(), options_of(options))


def write_with(
    sources: loading.Sources, path: Path, hints: Hints, options: AnalysisOptions, jobs: int = 1
) -> None:
    if path.suffix.lower() in (*style.FORMATS, ".docx", ".xlsx"):
        raise SomnodeError(
            f"A report is HTML, so name it {path.with_suffix('.html').name}. A browser prints that"
            " to PDF, and somnode export writes figures and tables."
        )
    named = loading.paths_of(sources)
    files = expand(named)
    check_output(path, [*files, *loading.paths_of(options.recordings)], "report")
    dpi = _FINE_DPI if len(files) <= _FEW else _COARSE_DPI
    tasks = [(*each, hints, options, dpi) for each in loading.with_recordings(files, options)]
    apart = jobs > 1 and len(files) > _FEW
    sections, unread = list[dict[str, Any]](), list[str]()
    with progress("Drawing", len(files)) as bar:
        drawn = in_processes(_draw_file, tasks, jobs) if apart else starmap(_draw_file, tasks)
        for file, each in zip(files, drawn, strict=True):
            for notice in each.notices if apart else ():
                notices.warning("%s", notice)
            if each.error:  # one cage's bad log must not hold up a rack's report
                if file in named or len(unread) + 1 == len(files):
                    raise SomnodeError(each.error)
                notices.warning("%s It is left out of the report.", each.error)
                unread.append(file.name)
            sections += each.sections
            bar.update()
    write_bytes(path, _render(sections, unread, options).encode())


def _draw_file(
    file: Path, recording: Path | None, hints: Hints, options: AnalysisOptions, dpi: int
) -> _Drawn:
    with noting() as noted:
        try:
            cages = loading.open_file(file, hints, options, recording)
            dpi = dpi if len(cages) <= _FEW else _COARSE_DPI
            own = {"sha256": sha256_of(file), "notices": noted}
            return _Drawn([_section(each, dpi) | own for each in cages], noted, None)
        except SomnodeError as error:
            return _Drawn([], noted, str(error))


def _section(cage: CageRecord, dpi: int) -> dict[str, Any]:
    digest, images = digest_of(cage), {}
    with style.drawing():
        for name, draw in figures.OF_A_CAGE.items():
            figure = draw(cage) if len(cage.hypnogram) else None
            images[name] = figure and style.data_url(figure, dpi)
    summary, logged = digest.summary, bool(cage.log and cage.log.header)
    whole = summary | {"name": "Whole run" if cage.log else "Whole file"}
    cut = cage.options.start is not None or cage.options.end is not None
    return {
        "digest": digest,
        "file": cage.file and cage.file.name,
        "recording": cage.signal and cage.signal.recording.path.name,
        "start": cage.calendar.text(0) or "at an unknown time",
        "range": cut and [cage.calendar.text(t) or format_duration(t) for t in cage.whole[0]],
        "run": summary["run"] if logged else None,
        "parts": summary["phases"] + [whole] * (len(summary["phases"]) != 1),
        "troubles": wording.troubles(summary),
        "remarks": wording.remarks(summary),
        "levels": "delta_db" in cage.hypnogram.columns,
        "methods": methods_of(cage),
        "images": images,
    }


def _render(sections: list[dict[str, Any]], unread: list[str], options: AnalysisOptions) -> str:
    summaries = [each["digest"].summary for each in sections]
    loading.check_groups([(each["name"], each["animal"]) for each in summaries], options)
    names = loading.distinct([each["name"] for each in summaries])
    methods: dict[str, list[str]] = {}
    for section, summary, name in zip(sections, summaries, names, strict=True):
        summary["name"], section["summary"] = name, summary
        title = f"Cage {name}" if section["run"] else name
        title += f": {summary['animal']}" if summary["animal"] else ""
        section["title"] = title + (f" ({summary['group']})" if summary["group"] else "")
        methods.setdefault(section["methods"], []).append(name)
    digests: list[Digest] = [each["digest"] for each in sections]
    with style.drawing():
        drawn = {name: draw(digests) for name, draw in figures.OF_ALL.items()}
        overview = {name: x and style.data_url(x, _FINE_DPI) for name, x in drawn.items()}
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
    environment.globals |= {"colours": style.COLOURS, "wording": wording, "options": options}
    return environment.get_template("page.html").render(
        sections=sections,
        unread=unread,
        problems=wording.by_cage({x["summary"]["name"]: x["troubles"] for x in sections}),
        overview=overview,
        means=groups.group_means(summaries) if overview["groups"] else [],
        methods=methods,
        release=RELEASE,
        made=f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
    )


def _duration(seconds: float | None) -> str:
    return "n/a" if seconds is None else format_duration(seconds)
