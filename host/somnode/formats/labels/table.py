"""Any table with a column of stages: BIDS, Sirenia, SleepSign, AccuSleePy, a list of bouts."""

import json
import re
from pathlib import Path

import numpy as np

from somnode.formats import stamps
from somnode.formats.cells import Row, sheets
from somnode.formats.files import read_text
from somnode.formats.labels import legend
from somnode.formats.labels.hints import ACCUSLEEP_EPOCH_S, Hints
from somnode.formats.labels.layout import Layout, NotLabels, find_layout
from somnode.formats.labels.timing import find_times
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Hypnogram

_KEPT = re.compile(
    r"confidence|.+_db|.+_distance|nrem_ring|statistic|breath_rate_hz|activity|peak_hz|movement"
    r"|rem_score|person"
)


def read_table(path: Path, rows: list[Row], hints: Hints) -> Hypnogram:
    return _read(path, find_layout(path.name, rows, hints.column), hints)


def read_workbook(path: Path, hints: Hints) -> Hypnogram:
    """`hints.column` may name a sheet too, as in "Mouse 2!Stage" or "Mouse 2!"."""
    sheet, mark, column = (hints.column or "").rpartition("!")
    found = {}
    for title, rows in sheets(path).items():
        if rows and (not mark or title.lower() == sheet.lower()):
            try:
                found[title] = find_layout(path.name, rows, column or None)
            except NotLabels:
                continue
    if len(found) > 1:
        raise SomnodeError(
            f"{path.name} has stages on the sheets {', '.join(found)}. Choose one, like"
            f' --column "{next(iter(found))}!".'
        )
    if not found:
        raise NotLabels(
            f"{path.name} has no sheet{f' {sheet}' * bool(mark)} with a column of stages."
            " If one holds their numbers, pass --column and --codes."
        )
    return _read(path, found.popitem()[1], hints)


def _read(path: Path, layout: Layout, hints: Hints) -> Hypnogram:
    name, stage = path.name, layout.roles["stage"]
    titles = [each.lower() for each in layout.names]
    if {"event", "detail", "utc"} <= set(titles):
        raise SomnodeError(
            f"{name} is a table of a run's events, and no hypnogram. Name the log, or the file"
            " whose name ends in _hypnogram.tsv."
        )
    custom = _custom(titles, layout.title(stage).lower())
    codes = legend.decode(
        name,
        layout.cells(stage),
        hints.codes,
        lambda: _sidecar(path, layout.title(stage)) or custom,
        lambda index: f"line {layout.rows[index][0]}",
    )
    usual_s = ACCUSLEEP_EPOCH_S if custom is legend.ACCUSLEEPY else None
    onset, duration, clock_s = find_times(name, layout, codes, hints, usual_s)
    if (backwards := np.flatnonzero(duration < 0)).size:
        raise SomnodeError(
            f"{name}, line {layout.rows[backwards[0]][0]}: it ends before it begins."
        )
    order = np.argsort(onset, kind="stable")
    clashes = np.flatnonzero(np.diff(onset[order]) < duration[order][:-1] - 1e-3)
    if clashes.size:
        first, second = (layout.rows[i][0] for i in order[clashes[0] : clashes[0] + 2])
        raise SomnodeError(
            f"{name}: the epochs of lines {first} and {second} overlap."
            ' Times are in seconds, unless the header has a unit, as in "Time (min)".'
        )
    columns = {
        kept: stamps.numbers(layout.cells(i))[order]
        for i, title in enumerate(titles)
        if _KEPT.fullmatch(kept := "confidence" if title == "confidence_score" else title)
    }
    return Hypnogram(onset[order], duration[order], codes[order], columns, clock_s)


def _custom(titles: list[str], own: str) -> legend.Legend | None:
    """Return the numbering of the program whose layout this is."""
    if own == "brain_state":
        return legend.ACCUSLEEPY
    if own == "score #" and "epoch #" in titles:
        return legend.SIRENIA
    return legend.MSSV if {"onset", "duration", "stage"} <= set(titles) else None


def _sidecar(path: Path, title: str) -> legend.Legend | None:
    sidecars = [path.with_suffix(".json")]
    if task := re.search(r"task-[^_]+", path.name):
        sidecars += [folder / f"{task[0]}_events.json" for folder in path.resolve().parents[:4]]
    for sidecar in filter(Path.is_file, sidecars):
        try:
            described = {key.lower(): each for key, each in json.loads(read_text(sidecar)).items()}
            levels = described.get(title.lower(), {}).get("Levels")
            if levels is None:
                continue
            return legend.Legend({legend.token(n): _level(name) for n, name in levels.items()})
        except (ValueError, LookupError, TypeError, AttributeError):
            raise SomnodeError(
                f"{sidecar} does not give a known stage for each number, under {title} and Levels."
                " Mend it, or pass --codes."
            ) from None
    return None


def _level(described: str | dict[str, str]) -> int:
    """A level is a stage's name, alone or in a description such as "Non-REM sleep (NREM)"."""
    text = described["Description"] if isinstance(described, dict) else described
    text = re.sub(r"(?i)rapid[ -]eye[ -]movement", "REM", text)
    found = {legend.stage_of(part) for part in re.split(r"[():,;.]", text) if part.strip()} - {None}
    (code,) = found
    assert code is not None
    return code
