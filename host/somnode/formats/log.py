"""Reads a pulled log. `protocol/README.md` gives the layout."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import zip_longest
from pathlib import Path
from typing import Any

import cbor2
import numpy as np

from somnode.errors import SomnodeError, notices
from somnode.formats.files import PathLike, read_bytes
from somnode.hypnogram import DB_PER_LOG2, Hypnogram, level_columns
from somnode_protocol import envelope, limits, records, stages
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import EPOCH_S, EPOCH_TICKS, RATE_HZ, TICKS_PER_S

SUFFIX = ".somlog"
# The first block, which holds the whole setup, ends within this many bytes.
HEADER_BYTES = limits.UPLOAD_BYTES + 1024

_BARE = {records.CUT: "train_cut", records.SYNC: "sync", records.QUOTA: "quota_used"}
_EVENT_KINDS = {*range(records.PHASE, records.TRIGGER + 1), records.DRIFT, *_BARE} - {records.SHIFT}


@dataclass(frozen=True)
class Event:
    """Something that happened `time_s` into a run. The formats page lists each kind's details."""

    time_s: float
    kind: str
    details: dict[str, Any]


@dataclass(frozen=True)
class Log:
    """One run of one board. `header` and `settings` are empty if both headers are damaged."""

    header: dict[str, Any]
    settings: dict[str, Any]
    hypnogram: Hypnogram
    events: list[Event]
    duration_s: float
    damaged_bytes: int

    @property
    def start(self) -> datetime | None:
        """None if the run was started by the button, and the board never learnt the time."""
        if self.header.get("start_utc_ms") is not None:
            return utc_time(self.header["start_utc_ms"])
        for event in self.events:
            if event.kind == "clock":
                return utc_time(event.details["utc_ms"]) - timedelta(seconds=event.time_s)
            if event.kind == "boot":
                break
        return None


def settings_of(header: dict[str, Any]) -> dict[str, Any]:
    return dict(cbor2.loads(envelope.SETUP.open(header["setup"]))["settings"]) if header else {}


def template_bytes(header: dict[str, Any]) -> bytes | None:
    setup = cbor2.loads(envelope.SETUP.open(header["setup"])) if header else {}
    return bytes(setup["template"]) if "template" in setup else None


def template_of(header: dict[str, Any]) -> dict[str, Any]:
    """Return the decoded template of a run, which is empty if it had none."""
    data = template_bytes(header)
    return dict(cbor2.loads(envelope.TEMPLATE.open(data))) if data else {}


def stem_of(header: dict[str, Any]) -> str:
    """Return the name that a run's files go by."""
    utc_ms = header["start_utc_ms"]
    start = "undated" if utc_ms is None else f"{utc_time(utc_ms):%Y%m%dT%H%M%SZ}"
    return file_stem(settings_of(header)["cage"], start, f"{header['board'][-8:]}-{header['run']}")


def file_stem(*words: str) -> str:
    return "_".join(re.sub(r"[^\w-]", "-", word) for word in words)


def check_version(version: int, name: str) -> None:
    if version > records.VERSION:
        raise SomnodeError(
            f"{name} has log format version {version}, and this release reads up to version"
            f" {records.VERSION}. Upgrade somnode."
        )


def utc_time(utc_ms: int) -> datetime:
    return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=utc_ms)


def is_log(path: Path, start: bytes) -> bool:
    return start.startswith(records.MAGIC) or path.suffix == SUFFIX


def read_log(path: PathLike) -> Log:
    """Open a log that `somnode pull` wrote. Damaged blocks are skipped, with a notice."""
    log = parse_log(read_bytes(Path(path)), str(path))
    if log.damaged_bytes:
        notices.warning(
            "%s has %d damaged bytes. The time that they covered counts as unscored.",
            Path(path).name,
            log.damaged_bytes,
        )
    return log


@dataclass
class _Record:
    kind: int
    tick: int
    payload: bytes


@dataclass
class _Contents:
    records: list[_Record] = field(default_factory=list)
    sound_bytes: int = 0
    last_tick: int = 0


def parse_log(data: bytes, name: str) -> Log:
    try:
        contents = _split(data, name)
        if not contents.sound_bytes:
            raise SomnodeError(f"{name} is not a somnode log, or all of it is damaged.")
        headers = [each.payload for each in contents.records if each.kind == records.HEADER]
        header = dict(cbor2.loads(headers[0])) if headers else {}
        _check_time(0, header.get("start_utc_ms"))
        settings = settings_of(header)
        return Log(
            header,
            settings,
            _hypnogram(contents, header.get("bands"), template_of(header).get("emg", True)),
            _timed_trains(list(_events(contents.records, settings)), settings),
            contents.last_tick / TICKS_PER_S,
            len(data) - contents.sound_bytes,
        )
    except (Refusal, cbor2.CBORError, struct.error, LookupError, TypeError, ValueError) as error:
        raise SomnodeError(f"{name} holds a record that cannot be read ({error}).") from None


def _split(data: bytes, name: str) -> _Contents:
    contents = _Contents()
    found = contents.records
    reset_at, lost = None, 0
    for start, end, version, tick, span in records.blocks(data):
        check_version(version, name)
        contents.sound_bytes += end - start
        contents.last_tick = max(contents.last_tick, tick + span)
        at, first = start + records.BLOCK_HEAD_BYTES, len(found)
        while at < end - records.CRC_BYTES:
            kind, offset, size = struct.unpack_from(records.RECORD_HEAD, data, at)
            at += records.RECORD_HEAD_BYTES + size
            found.append(_Record(kind, tick + offset, data[at - size : at]))
        for i, record in enumerate(found[first:], first):
            if record.kind == records.GAP and record.payload[0] == records.GAP_RESET:
                # How much was lost before the reset is known, and how long it lasted is not yet.
                reset_at, lost = i, _numbers(record.payload)[2]
                record.payload = record.payload[:2]
            elif record.kind == records.SHIFT and reset_at is not None:
                shift = _numbers(record.payload)[2]
                for later in found[reset_at:]:
                    later.tick += shift
                    contents.last_tick = max(contents.last_tick, later.tick)
                found[reset_at].payload += (lost + shift).to_bytes(8, "little")
                reset_at = None
    _check_time(contents.last_tick / TICKS_PER_S, None)
    return contents


def _check_time(time_s: float, utc_ms: int | None) -> None:
    if time_s > 2 * limits.RUN_S or not 0 <= (utc_ms or 0) <= 2 * limits.LATEST_UTC_MS:
        raise ValueError("its times are impossible")


def _hypnogram(contents: _Contents, bands: list[Any] | None, has_emg: bool) -> Hypnogram:
    count = contents.last_tick // EPOCH_TICKS
    codes = np.zeros(count, np.uint8)
    stored = np.zeros((count, 2 + len(bands or ())), np.uint8)
    present = np.zeros(count, bool)
    for record in contents.records:
        first = record.tick // EPOCH_TICKS - 1
        payload = np.frombuffer(record.payload, np.uint8)
        if record.kind == records.STAGES:
            run = np.repeat(payload >> 5, (payload & (records.RUN_EPOCHS - 1)) + 1)
            if run.max() >= len(stages.NAMES):
                raise ValueError("a stage is unknown")
            codes[first : first + len(run)] = run[: count - first]
        elif record.kind == records.FEATURES and bands:
            rows = payload.reshape(-1, stored.shape[1])
            stored[first : first + len(rows)] = rows[: count - first]
            present[first : first + len(rows)] = True
    columns = {"confidence": np.where(present, (stored[:, 0] % records.CLEAN) / 100, np.nan)}
    if bands:
        columns |= level_columns(bands, stored[:, 1:], stored[:, 0] >= records.CLEAN)
        if not has_emg:
            columns["emg_db"][:] = np.nan
    onset = np.arange(count, dtype=float) * EPOCH_S
    return Hypnogram(onset, np.full(count, float(EPOCH_S)), codes, columns)


def _name(names: tuple[str, ...], code: int) -> str:
    return names[code] if code < len(names) else f"code_{code}"


def _events(found: list[_Record], settings: dict[str, Any]) -> Iterator[Event]:
    for record, after in zip_longest(found, found[1:]):
        time_s, payload = record.tick / TICKS_PER_S, record.payload
        if record.kind == records.CLOCK:
            frames, utc_ms = struct.unpack_from(records.CLOCK_PAYLOAD, payload)
            _check_time(frames / RATE_HZ, utc_ms)
            yield Event(frames / RATE_HZ, "clock", {"frames": frames, "utc_ms": utc_ms})
        elif record.kind == records.FAULT:
            yield Event(time_s, "fault", {"error": payload.decode(errors="replace")})
        elif record.kind == records.ENVIRONMENT:
            codes = struct.unpack_from(records.ENVIRONMENT_PAYLOAD, payload)
            readings = {
                name: round(zero + step * code, 2)
                for (name, zero, step, absent), code in zip(records.READINGS, codes, strict=True)
                if code != absent
            }
            yield Event(time_s, "environment", readings)
        elif record.kind in _EVENT_KINDS:
            first, second, large = _numbers(payload)
            kind, details = _describe(record.kind, first, second, large, settings)
            if record.kind == records.STIMULUS and after and after.kind == records.MANNER:
                level, cause, pulses = _numbers(after.payload)
                details |= {"level": level, "cause": _name(records.CAUSES, cause)}
                details |= {"pulses": pulses} if pulses else {}
            elif record.kind == records.SYNC:
                time_s += large / 1000
            times = min(large, limits.REPLAY_ENTRIES) if record.kind == records.WITHHELD else 1
            yield from [Event(time_s, kind, details)] * max(1, times)


def _timed_trains(events: list[Event], settings: dict[str, Any]) -> list[Event]:
    """Give each train the length that it had."""
    period_s, train = None, None
    for event in events:
        if event.kind == "phase" and settings:
            stimulus = settings["phases"][event.details["index"]].get("stimulus", {})
            period_s = stimulus["train"]["period_us"] / 1e6 if "train" in stimulus else None
        elif event.kind == "stimulus" and "pulses" in event.details and period_s:
            train = event
            train.details["duration_s"] = round(event.details["pulses"] * period_s, 4)
        elif event.kind == "train_cut" and train:
            planned_s = train.details["duration_s"]
            train.details["duration_s"] = min(planned_s, event.time_s - train.time_s)
    return events


def _numbers(payload: bytes) -> tuple[int, int, int]:
    first, second = struct.unpack_from(records.EVENT_PAYLOAD, payload)
    return first, second, int.from_bytes(payload[2:6], "little")


def _describe(
    kind: int, first: int, second: int, large: int, settings: dict[str, Any]
) -> tuple[str, dict[str, Any]]:
    stage = _name(stages.NAMES, first)
    if kind == records.PHASE:
        name = settings["phases"][first]["name"] if settings else f"phase {first + 1}"
        return "phase", {"index": first, "name": name}
    if kind == records.STIMULUS:
        details = {"stage": stage, "confidence": second / 100, "pulse_ms": large}
        return "stimulus", details | {"level": 1, "cause": records.CAUSES[records.BY_STATE]}
    if kind == records.DRIFT:
        eeg_db, emg_db = (
            round((code - records.DRIFT_ZERO) / records.LEVEL_STEPS * DB_PER_LOG2, 2)
            for code in (first, second)
        )
        return "drift", {"eeg_db": eeg_db, "emg_db": emg_db, "corrected": bool(large)}
    if kind in _BARE:
        return _BARE[kind], {}
    if kind == records.WITHHELD:
        return "withheld", {"stage": stage, "reason": _name(records.WITHHELD_REASONS, second)}
    if kind == records.ALARM:
        return "alarm", {"alarm": _name(records.ALARMS, first), "raised": bool(second)}
    if kind == records.GAP:
        length_s = large / TICKS_PER_S or None
        return "gap", {"cause": _name(records.GAP_CAUSES, first), "duration_s": length_s}
    if kind == records.BOOT:
        return "boot", {"cause": _name(records.BOOT_CAUSES, first)}
    if kind == records.TRIGGER:
        return "trigger", {"edges": large}
    return "end", {"reason": _name(records.END_REASONS, first)}
