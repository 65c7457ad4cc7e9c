"""Finds the recordings in a folder, each with its labels: BIDS, or pairs with like names."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from somnode.formats.cells import text_rows
from somnode.formats.files import read_text
from somnode.formats.labels import annotations
from somnode.formats.labels.hints import Hints
from somnode.model.errors import SomnodeError, notices

_SIGNALS = (".edf", ".bdf", ".mat", ".npy", ".parquet", ".txt", ".csv")
_LABELS = (".tsv", ".csv", ".txt", ".hyp", ".xlsx", ".mat", ".npy", ".edf")
_LABEL_WORDS = re.compile(r"[-_. ]*(events|labels?|stages?|scores?|hypnogram)$")
_SIGNAL_WORDS = re.compile(r"[-_. ]*(eeg|raw|signals?|recording|psg)$")
_NOT_DATA = ("derivatives", "sourcedata", "code")


@dataclass(frozen=True)
class Pair:
    animal: str
    lab: str | None
    recording: Path
    labels: Path


def find_pairs(folder: Path) -> list[Pair]:
    if not folder.is_dir():
        raise SomnodeError(f"{folder} is not a folder. Name one that holds recordings and labels.")
    beside: dict[tuple[Path, str], list[Path]] = {}
    for path in sorted(folder.rglob("*")):
        parts = path.relative_to(folder).parts
        if not path.is_dir() and not any(part[0] == "." or part in _NOT_DATA for part in parts):
            stem = _SIGNAL_WORDS.sub("", _LABEL_WORDS.sub("", path.stem.lower()))
            beside.setdefault((path.parent, stem), []).append(path)
    labs, pairs, alone = _labs(folder), [], []
    for files in beside.values():
        signals = [each for each in files if not _LABEL_WORDS.search(each.stem.lower())]
        recording = _best(signals, _SIGNALS)
        # A table named just as its recording may be the signal again, so one named as labels wins.
        others = [each for each in files if each != recording]
        labels = _best([each for each in others if each not in signals], _LABELS)
        labels = labels or _best(others, _LABELS[:5])
        labels = labels or (recording if recording and _has_stages(recording) else None)
        if recording and labels:
            name = recording.relative_to(folder).with_suffix("").as_posix()
            animal = (re.findall(r"sub-[A-Za-z0-9]+", name) or [name])[0]
            pairs.append(Pair(animal, labs.get(animal), recording, labels))
        elif (
            recording
            and recording.suffix.lower() in _SIGNALS[:5]
            and "emg" not in recording.stem.lower()
        ):
            alone.append(recording.name)
    if not pairs:
        raise SomnodeError(
            f"{folder} holds no recording with labels beside it. Name them alike, such as m12.edf"
            " and m12_events.tsv."
        )
    if alone:
        listed = ", ".join(alone[:5]) + ", ..." * (len(alone) > 5)
        notices.warning("These have no labels beside them, and are left out: %s.", listed)
    return pairs


def _has_stages(recording: Path) -> bool:
    with suppress(SomnodeError):
        return recording.suffix.lower() in _SIGNALS[:2] and bool(
            annotations.read(recording, Hints())
        )
    return False


def _best(files: list[Path], suffixes: tuple[str, ...]) -> Path | None:
    ranked = (each for suffix in suffixes for each in files if each.suffix.lower() == suffix)
    return next(ranked, None)


def _labs(folder: Path) -> dict[str, str]:
    path = folder / "participants.tsv"
    rows = [cells for _, cells in text_rows(read_text(path), path.name)] if path.is_file() else [[]]
    titles = [each.lower() for each in rows[0]] if rows else []
    if "lab" not in titles:
        return {}
    return {row[0]: row[titles.index("lab")] for row in rows[1:] if len(row) == len(titles)}
