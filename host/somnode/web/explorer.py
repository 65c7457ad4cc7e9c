"""The report's figures and tables for one cage, by settings that need not be saved yet."""

import io
import threading
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import flask
import numpy as np
from werkzeug.exceptions import NotFound

from somnode.analysis import saved, series
from somnode.analysis.cage import CageRecord
from somnode.analysis.loading import cages_in
from somnode.analysis.options import options_of
from somnode.analysis.summary import summary_of
from somnode.analysis.tables import TABLES, columns_and_rows, owner_of
from somnode.exports.folder import csv_of, safe_name
from somnode.formats import piezo_thresholds
from somnode.formats.files import read_bytes, sha256_of
from somnode.formats.labels.hints import Hints
from somnode.formats.sources import Source, read_sources
from somnode.formats.write_record import locked
from somnode.model import piezo_staging
from somnode.model.errors import noting
from somnode.support import wording
from somnode.web import traces
from somnode.web.workspace import Workspace

_NUMBERS = ("min_bout_s", "min_bout_3_s", "light_s")
_TYPES = {
    "png": "image/png",
    "svg": "image/svg+xml",
    "pdf": "application/pdf",
    "eps": "application/postscript",
}
_COLUMNS = 1500
_reading = threading.Lock()  # so that two requests at once read a file once
_drawing = threading.Lock()  # matplotlib's settings are those of the whole process


def _revision(path: Path) -> str:
    """Return a text that changes whenever a setting is saved beside this file."""
    parts = []
    for settings in (piezo_thresholds.path_of(path), saved.path_of(path)):
        with locked(settings):
            parts.append(sha256_of(settings) if settings.is_file() else "")
    return "-".join(parts)


@lru_cache(2)
def _read(path: Path, changed_ns: int, saved_thresholds: bytes) -> tuple[list[Source], list[str]]:
    with noting() as noted:
        return read_sources(path, Hints()), noted


def _chosen(given: Any) -> dict[str, Any]:
    """An empty value stands for the default, and one that is absent for what is saved."""
    chosen = {key: float(given[key]) for key in _NUMBERS if given.get(key) not in (None, "")}
    return chosen | {
        key: given[key] for key in ("lights_on", "bout_method", "histogram") if given.get(key)
    }


def _cages(workspace: Workspace, given: Any) -> tuple[list[CageRecord], CageRecord]:
    """Return the cages of the file, and the one that is chosen."""
    path = workspace.path(given["file"])
    read_bytes(path, 1)
    beside = piezo_thresholds.path_of(path)
    saved_thresholds = beside.read_bytes() if beside.is_file() else b""
    with _reading:
        sources, noted = _read(path, path.stat().st_mtime_ns, saved_thresholds)
    flask.g.notices += [each for each in noted if each not in flask.g.notices]
    chosen = {key: each for key, each in saved.read(path).items() if key not in given}
    chosen |= _chosen(given) | {"three_state": given.get("three_state") in (True, "true")}
    cages = cages_in(sources, path, options_of(chosen), None)
    cage = cages[int(given.get("cage") or 0)]
    if cage.signal and not workspace.holds(cage.signal.recording.path):
        cage = replace(cage, signal=None)
    if cage.is_floor and given.get("threshold") not in (None, ""):
        threshold = piezo_thresholds.check(float(given["threshold"]))
        log = (
            cage.log
            and cage.log.floor
            and replace(cage.log, floor=replace(cage.log.floor, saved=threshold))
        )
        cage = replace(
            cage, hypnogram=piezo_staging.staged(cage.hypnogram, threshold), log=log or cage.log
        )
    return cages, cage


def _download(data: bytes, name: str, kind: str) -> flask.Response:
    return flask.send_file(io.BytesIO(data), kind, download_name=name)


def routes(workspace: Workspace) -> flask.Blueprint:
    part = flask.Blueprint("explorer", __name__)

    @part.get("")
    def load() -> dict[str, Any]:
        revision = _revision(workspace.path(flask.request.args["file"]))
        cages, cage = _cages(workspace, flask.request.args)
        summary = summary_of(cage)
        return {
            "revision": revision,
            "cages": [each.name for each in cages],
            "summary": summary,
            "troubles": summary["problems"],
            "remarks": wording.remarks(summary) + flask.g.notices,
            "threshold": series.threshold_of(cage) if cage.is_floor else None,
            "options": {key: getattr(cage.options, key) for key in saved.KEYS},
            "light": cage.light and cage.light.source,
            "stop_s": cage.stop_s,
            "tables": [each.__name__ for each in TABLES],
        }

    @part.get("/revision")
    def current_revision() -> dict[str, Any]:
        return {"revision": _revision(workspace.path(flask.request.args["file"]))}

    @part.post("/save")
    def save() -> dict[str, Any]:
        """Save the settings that are given. The others stay as they are saved."""
        given = flask.request.get_json()
        path = workspace.path(given["file"])
        with locked(saved.path_of(path)):
            _, cage = _cages(workspace, given)
            flask.g.notices.clear()  # those about reading the file are on the page already
            saved.save(path, vars(cage.options))
        if cage.is_floor and given.get("threshold") not in (None, ""):
            floor = cage.log and cage.log.floor
            owner = cage.settings.get("cage", floor.label) if floor else piezo_thresholds.WHOLE
            piezo_thresholds.save(path, owner, float(given["threshold"]))
        return {"notices": flask.g.notices}

    @part.get("/figure/<name>.<any(png, svg, pdf, eps):kind>")
    def figure(name: str, kind: str) -> flask.Response:
        from somnode.report import figures, style

        cage, image = _cages(workspace, flask.request.args)[1], io.BytesIO()
        if name not in figures.OF_A_CAGE:
            raise NotFound("There is no such figure.")
        with _drawing, style.drawing():
            if not (len(cage.hypnogram) and (drawn := figures.OF_A_CAGE[name](cage))):
                return flask.Response(status=204)
            drawn.savefig(image, format=kind, dpi=150)
        return _download(image.getvalue(), f"{safe_name(cage.name)}_{name}.{kind}", _TYPES[kind])

    @part.get("/table/<name>.csv")
    def table(name: str) -> flask.Response:
        cage = _cages(workspace, flask.request.args)[1]
        if not (found := [each for each in TABLES if each.__name__ == name]):
            raise NotFound("There is no such table.")
        columns, rows = columns_and_rows([owner_of(cage) | row for row in found[0](cage)])
        columns = columns or [*owner_of(cage)]
        return _download(csv_of([columns, *rows]), f"{safe_name(cage.name)}_{name}.csv", "text/csv")

    @part.get("/zoom")
    def zoom() -> dict[str, Any]:
        cage = _cages(workspace, flask.request.args)[1]
        first_s, last_s = traces.span_of(flask.request.args, cage.stop_s)
        step_s = cage.epoch_s * np.ceil((last_s - first_s) / cage.epoch_s / _COLUMNS)
        edges_s = np.arange(first_s // step_s, last_s // step_s + 2) * step_s
        found = {k: x for k, x in series.series_of(cage).items() if k in series.TITLES}
        given_s = cage.times_of("stimulus")
        return {
            "start_s": edges_s[0],
            "step_s": step_s,
            "stages": traces.packed(
                cage.timeline.between(edges_s).seconds.argmax(axis=1), np.uint8
            ),
            "series": {
                series.TITLES[k]: traces.packed(x.binned(edges_s).mean()) for k, x in found.items()
            },
            "threshold": series.threshold_of(cage),
            "floor": cage.is_floor,
            "stimuli_s": np.unique(
                given_s[(given_s >= first_s) & (given_s <= last_s)] // (step_s / 8) * (step_s / 8)
            ).tolist(),
            "trace": cage.signal and traces.trace_of(cage.signal, first_s, last_s),
        }

    return part
