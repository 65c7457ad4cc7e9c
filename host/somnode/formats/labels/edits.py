"""Labels made in the browser app, which keep a person's apart from a program's."""

import base64
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from somnode.formats.files import read_text, versioned_json, write_bytes
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import LONGEST_EPOCH_S, Codes, Hypnogram
from somnode_protocol.stages import NAMES, UNSCORED

VERSION = 1
SUFFIX = ".labels.json"
UNSET = 255  # in `person`, and in `confidence`
PERSON = "person"
_MOST_EPOCHS = 1 << 24


@dataclass
class Edits:
    """Each array has a value for every epoch. `source` says where the program's came from."""

    epoch_s: float
    person: Codes
    program: Codes
    confidence: Codes
    source: str | None = None

    def hypnogram(self) -> Hypnogram:
        """A person's label stands over the program's, and the column `person` says where."""
        own, duration = self.person != UNSET, np.full(len(self.person), float(self.epoch_s))
        chance = np.where(self.confidence == UNSET, np.nan, self.confidence / 100)
        return Hypnogram(
            np.arange(len(own)) * duration,
            duration,
            np.where(own, self.person, self.program).astype(np.uint8),
            {"confidence": np.where(own, 1, chance), PERSON: own.astype(float)},
        )

    def take(self, scored: Hypnogram, source: str, offset_s: float = 0) -> None:
        """Replace the program's labels with these, which began `offset_s` later."""
        middles_s = (np.arange(len(self.person)) + 0.5) * self.epoch_s - offset_s
        self.program, self.source = scored.codes_at(middles_s), source
        chance = np.append(scored.columns.get("confidence", np.full(len(scored), np.nan)), np.nan)
        chance = 100 * chance[np.searchsorted(scored.onset, middles_s, side="right") - 1].clip(0, 1)
        known = np.isfinite(chance) & (self.program != UNSCORED)
        self.confidence = np.where(known, chance.round(), UNSET).astype(np.uint8)


def blank(epoch_s: float, epochs: int) -> Edits:
    if not (0.5 <= epoch_s <= LONGEST_EPOCH_S and 0 < epochs <= _MOST_EPOCHS):
        raise SomnodeError(
            f"An epoch must last from 0.5 to {LONGEST_EPOCH_S} s, and fit in the recording."
        )
    unset = np.full(epochs, UNSET, np.uint8)
    return Edits(epoch_s, unset, np.zeros(epochs, np.uint8), unset.copy())


def by_people(labels: Hypnogram) -> Hypnogram:
    """Leave unscored whatever a file says that a program labelled."""
    if PERSON not in labels.columns:
        return labels
    codes = np.where(labels.columns[PERSON] == 1, labels.codes, UNSCORED).astype(np.uint8)
    return Hypnogram(labels.onset, labels.duration, codes, {}, labels.clock_s)


def _runs(codes: Codes, absent: int) -> list[list[Any]]:
    firsts = np.flatnonzero(np.append(True, codes[1:] != codes[:-1]))
    runs = zip(firsts.tolist(), np.diff(firsts, append=len(codes)).tolist(), strict=True)
    return [[first, count, NAMES[codes[first]]] for first, count in runs if codes[first] != absent]


def save(edits: Edits, path: Path) -> None:
    stored = {
        "version": VERSION,
        "epoch_s": edits.epoch_s,
        "epochs": len(edits.person),
        "person": _runs(edits.person, UNSET),
        "program": _runs(edits.program, UNSCORED),
        "program_source": edits.source,
        "program_confidence": base64.b64encode(edits.confidence.tobytes()).decode(),
    }
    lines = ",\n".join(f'  "{key}": {json.dumps(value)}' for key, value in stored.items())
    write_bytes(path, f"{{\n{lines}\n}}\n".encode())


def is_edits(text: str) -> bool:
    return text.lstrip().startswith("{") and '"person"' in text


def load(path: Path, text: str | None = None) -> Edits:
    try:
        stored = versioned_json(path, text or read_text(path), VERSION)
        edits = blank(float(stored["epoch_s"]), stored["epochs"])
        for codes, key in ((edits.person, "person"), (edits.program, "program")):
            for first, count, stage in stored[key]:
                if not 0 <= first < first + count <= len(codes):
                    raise ValueError(first)
                codes[first : first + count] = NAMES.index(stage)
        chances = base64.b64decode(stored["program_confidence"])
        edits.confidence[:] = np.frombuffer(chances, np.uint8).reshape(len(edits.person))
        edits.source = stored["program_source"] and str(stored["program_source"])
    except (ValueError, TypeError, LookupError, RecursionError):
        raise SomnodeError(
            f"{path} is damaged. Put back a copy, or move it away to begin again."
        ) from None
    return edits
