"""Lays the figures and tables out as one HTML file that needs no network."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import jinja2

from somnode import wording
from somnode.analysis.summary import summarise
from somnode.daylight import zone_of
from somnode.durations import format_duration
from somnode.errors import SomnodeError, notices
from somnode.formats.files import PathLike, check_output, write_bytes
from somnode.formats.labels.hints import Hints
from somnode.formats.log import Log
from somnode.formats.sources import Source, expand, hypnogram_of, parts_of, read_source
from somnode.progress import progress
from somnode.report import style
from somnode.report.timeline import draw_timeline
from somnode_protocol import RELEASE


def write_report(sources: PathLike | Iterable[PathLike], path: PathLike) -> None:
    """Report on logs, folders of logs or hypnograms, with a section for each."""
    write_with(sources, path, Hints())


def write_with(sources: PathLike | Iterable[PathLike], path: PathLike, hints: Hints) -> None:
    named = list(map(Path, [sources] if isinstance(sources, str | os.PathLike) else sources))
    files = expand(named)
    check_output(Path(path), files, "report")
    sections, unread = [], list[str]()
    with progress("Drawing", len(files)) as bar:
        for file in files:
            try:
                parts = parts_of(read_source(file, hints), file.stem)
                sections += [_section(file, each) for each in parts.values()]
            except SomnodeError as error:  # one cage's bad log must not hold up a rack's report
                if file in named or len(unread) + 1 == len(files):
                    raise
                notices.warning("%s It is left out of the report.", error)
                unread.append(file.name)
            bar.update()
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("somnode.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"duration": format_duration, "figure": wording.figure}
    page = environment.get_template("page.html").render(
        sections=sections,
        unread=unread,
        colours=style.COLOURS,
        endings=wording.ENDINGS,
        release=RELEASE,
    )
    write_bytes(Path(path), page.encode())


def _section(file: Path, source: Source) -> dict[str, Any]:
    summary, hypnogram = summarise(source), hypnogram_of(source)
    log = source if isinstance(source, Log) else None
    timeline = None
    if len(hypnogram) and summary["duration_s"]:
        with style.drawing():
            timeline = style.data_url(draw_timeline(hypnogram, log.events if log else [], summary))
    run = summary["run"]
    title, start = file.name, None
    if log and log.header:
        title = f"Cage {run['cage']}" + (f": {run['animal']}" if run["animal"] else "")
        title += f" ({run['group']})" if run["group"] else ""
        title += ", piezo floor" * bool(log.floor)
        start = "at an unknown time"
        if log.start:
            start = f"{log.start.astimezone(zone_of(log.settings)):%Y-%m-%d %H:%M %Z}"
    whole = summary | {"name": "Whole run" if log else "Whole file"}
    return {
        "title": title,
        "file": file.name,
        "start": start,
        "summary": summary,
        "run": run if start else None,
        "parts": summary["phases"] + [whole] * (len(summary["phases"]) != 1),
        "troubles": wording.troubles(summary),
        "remarks": wording.remarks(summary),
        "timeline": timeline,
    }
