"""A recording that is being scored by hand, and the requests about it."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

import flask
import numpy as np
from werkzeug.exceptions import Conflict

from somnode.analysis.signal import Signal, start_of
from somnode.formats.files import read_bytes, sha256_of
from somnode.formats.labels import edits
from somnode.formats.labels.hints import Hints
from somnode.formats.log import SUFFIX, file_stem
from somnode.formats.signals import open_recording
from somnode.formats.signals.edf import is_edf, read_annotations
from somnode.formats.signals.recording import Recording
from somnode.formats.sources import hypnogram_of, read_source
from somnode.formats.write_record import locked
from somnode.methods.scoring.channels import Choice
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError, notices
from somnode.model.log import Log
from somnode.web import traces
from somnode.web.label_history import History, labels_in
from somnode.web.workspace import Workspace
from somnode_protocol.timebase import EPOCH_S

_TRACE_SAMPLES = 80000
_SLACK_S = 60
_MOST_ANNOTATED_BYTES = 64 << 20


@dataclass(frozen=True)
class ScoringSession:
    """`signals` are EEG and any EMG, or a floor alone. Its labels are kept at `edits_path`."""

    path: Path
    signals: list[Signal]
    choice: Choice
    edits_path: Path

    @property
    def stop_s(self) -> float:
        return self.signals[0].stop_s

    def revision(self) -> str:
        """Return a text that changes whenever the saved labels do. With none, it is empty."""
        with locked(self.edits_path):
            return sha256_of(self.edits_path) if self.edits_path.exists() else ""

    def neighbours(self) -> list[Path]:
        """Return the files beside it whose names say that they hold its stages."""
        stem = self.path.stem
        names = [f"{stem.removesuffix('_raw')}{SUFFIX}", f"{stem}.tsv", f"{stem}_events.tsv"]
        names.append(f"{stem.removesuffix('_eeg')}_events.tsv")
        return [path for path in map(self.path.with_name, names) if path.is_file()]


@lru_cache(4)
def _opened(path: Path, rate_hz: float | None, changed_ns: int) -> Recording:
    return open_recording(path, rate_hz)


class Sheets:
    """Edits are read from their file for each request, so that two pages cannot undo each other."""

    def __init__(self, workspace: Workspace) -> None:
        self.workspace = workspace
        self._histories: dict[tuple[Path, int], History] = {}

    def sheet(self, given: Any) -> ScoringSession:
        path, rate_hz = self.workspace.path(given["file"]), float(given.get("rate_hz") or 0) or None
        read_bytes(path, 1)
        recording = _opened(path, rate_hz, path.stat().st_mtime_ns)
        labels, leads = recording.labels, recording.named_like("EEG")
        floors = recording.named_like("piezo")
        first = recording.channel("EEG", given.get("eeg") or labels[(leads or floors or [0])[0]])
        channels, choice = [first], Choice(rate_hz=rate_hz, piezo=first.label)
        if first.index not in floors:
            if given.get("emg") or recording.named_like("EMG"):
                channels.append(recording.channel("EMG", given.get("emg") or None, first))
            emg = channels[-1].label if channels[1:] else None
            choice = Choice(first.label, emg, rate_hz, no_emg=emg is None)
        # A file of several animals has labels for each.
        own = f".{file_stem(first.label)}" * (len(leads) + len(floors) > 1)
        edits_path = self.workspace.path(f"{self.workspace.name(path)}{own}{edits.SUFFIX}")
        return ScoringSession(
            path, [Signal(recording, each) for each in channels], choice, edits_path
        )

    def edits_of(self, sheet: ScoringSession, given: Any) -> edits.Edits:
        """Until they are first saved, the program's labels are those of a file beside it."""
        with locked(sheet.edits_path):  # Windows cannot replace a file while it is being read
            if sheet.edits_path.exists():
                return edits.load(sheet.edits_path)
        epoch_s = float(given.get("epoch_s") or 0) or (2 if sheet.choice.piezo else EPOCH_S)
        made = edits.blank(epoch_s, int(sheet.stop_s / epoch_s + 1e-6))
        whole = sheet.edits_path.name == sheet.path.name + edits.SUFFIX
        for path in filter(self.workspace.holds, sheet.neighbours()[:1] * whole):
            try:
                self.take(sheet, made, path)
            except SomnodeError as error:
                notices.warning("%s", error)
        return made

    @contextmanager
    def editing(self, sheet: ScoringSession, given: Any) -> Iterator[edits.Edits]:
        """Yield the edits, and save them unless the block fails."""
        with locked(sheet.edits_path):
            yield (found := self.edits_of(sheet, given))
            edits.save(found, sheet.edits_path)

    def label(self, sheet: ScoringSession, given: Any) -> None:
        """Save a person's labels: a page's `edits` (see `History.apply`), or plain `runs`."""
        with locked(sheet.edits_path):
            with self.editing(sheet, given) as found:
                if found.epoch_s != given["epoch_s"]:
                    refusal = Conflict if "edits" in given else SomnodeError
                    raise refusal("Another page has saved epochs of another length. Reload this.")
                if "edits" not in given:
                    epochs, codes = labels_in(given["runs"], len(found.person))
                    found.person[epochs] = codes
                    return
                key = sheet.edits_path, len(found.person)
                history = self._histories.get(key) or History.empty(len(found.person))
                history = history.apply(found.person, str(given["page"]), given["edits"])
            self._histories[key] = history  # only now, so that an edit whose save failed is redone

    def take(self, sheet: ScoringSession, into: edits.Edits, path: Path) -> None:
        source = read_source(path, Hints(span_s=sheet.stop_s))
        if not isinstance(source, Log) and source.end_s > sheet.stop_s + _SLACK_S:
            raise SomnodeError(
                f"{path.name} lasts {format_duration(source.end_s)}, and {sheet.path.name} only"
                f" {format_duration(sheet.stop_s)}. They do not belong together."
            )
        into.take(hypnogram_of(source), self.workspace.name(path), _offset_s(sheet, source))

    def stimuli_s(self, sheet: ScoringSession, source: str | None) -> list[float]:
        """They are those of the log that gave its stages or lies beside it, or its annotations."""
        logs = [*[self.workspace.root / (source or "")], *sheet.neighbours()]
        for path in (
            x for x in logs if x.suffix == SUFFIX and x.is_file() and self.workspace.holds(x)
        ):
            log = read_source(path)
            assert isinstance(log, Log)
            return [x.time_s + _offset_s(sheet, log) for x in log.events if x.kind == "stimulus"]
        head = read_bytes(sheet.path, 256)
        # Annotations are strewn over the whole of a file, which for a large one takes too long.
        if (
            is_edf(head)
            and sheet.path.stat().st_size < _MOST_ANNOTATED_BYTES
            and b"times_in_UTC" not in head
        ):
            return [x.onset for x in read_annotations(sheet.path)[0] if x.text == "Stimulus"]
        return []


def _offset_s(sheet: ScoringSession, source: Any) -> float:
    began = start_of(sheet.path)
    if not (isinstance(source, Log) and source.start and began and began.tzinfo):
        return 0
    return float((source.start - began).total_seconds() // 1)


def described(found: edits.Edits) -> dict[str, Any]:
    arrays = {key: getattr(found, key) for key in ("person", "program", "confidence")}
    packed = {key: traces.packed(each, np.uint8) for key, each in arrays.items()}
    return packed | {"epoch_s": found.epoch_s, "source": found.source, "notices": flask.g.notices}


def routes(sheets: Sheets) -> flask.Blueprint:
    part = flask.Blueprint("scoring", __name__)

    @part.get("")
    def load() -> dict[str, Any]:
        sheet = sheets.sheet(flask.request.args)
        revision = sheet.revision()
        found = sheets.edits_of(sheet, flask.request.args)
        return described(found) | {
            "revision": revision,
            "stop_s": sheet.stop_s,
            "channels": sheet.signals[0].recording.labels,
            "shown": [each.channel.label for each in sheet.signals],
            "floor": bool(sheet.choice.piezo),
            "stimuli_s": sheets.stimuli_s(sheet, found.source),
            "edits": sheets.workspace.name(sheet.edits_path),
            "saved": sheet.edits_path.exists(),
        }

    @part.get("/revision")
    def current_revision() -> dict[str, Any]:
        """A page asks this often, and loads the labels again when the answer changes."""
        return {"revision": sheets.sheet(flask.request.args).revision()}

    @part.get("/labels")
    def current_labels() -> dict[str, Any]:
        sheet = sheets.sheet(flask.request.args)
        revision = sheet.revision()
        return described(sheets.edits_of(sheet, flask.request.args)) | {"revision": revision}

    @part.get("/long")
    def long_view() -> dict[str, Any]:
        sheet = sheets.sheet(flask.request.args)
        return traces.long_view(sheet.signals, *traces.span_of(flask.request.args, sheet.stop_s))

    @part.get("/traces")
    def near_view() -> dict[str, Any]:
        sheet = sheets.sheet(flask.request.args)
        span = traces.span_of(flask.request.args, sheet.stop_s)
        return {"traces": [traces.trace_of(each, *span, _TRACE_SAMPLES) for each in sheet.signals]}

    @part.post("/labels")
    def label() -> dict[str, Any]:
        given = flask.request.get_json()
        sheets.label(sheets.sheet(given), given)
        return {"notices": flask.g.notices}

    @part.post("/import")
    def take_stages() -> dict[str, Any]:
        given = flask.request.get_json()
        sheet = sheets.sheet(given)
        with sheets.editing(sheet, given) as found:
            sheets.take(sheet, found, sheets.workspace.path(given["source"]))
        return described(found)

    return part
