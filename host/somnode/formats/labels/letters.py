"""A line for each animal and a letter for each epoch, as the Franken lab shares its scores."""

import re
from pathlib import Path

import numpy as np

from somnode.formats.labels import legend
from somnode.formats.labels.hints import Hints, in_epochs
from somnode.model.errors import notices
from somnode.model.hypnogram import Hypnogram
from somnode_protocol.stages import NREM, REM, WAKE

_LINE = re.compile(r"[0-9a-z]{200,}")
_EPOCH_S = 4
# A digit is a stage whose EEG had an artefact.
_OWN = legend.Legend(
    {"1": WAKE, "2": NREM, "3": REM}, "as in the Franken lab's files: 1 Wake, 2 NREM, 3 REM"
)


def read_lines(path: Path, text: str, hints: Hints) -> list[Hypnogram] | None:
    """Return None unless the text is in this layout."""
    if not re.search(r"[0-9A-Za-z]{200}", text[:4096]):
        return None
    bare = (line.strip(' \t",;').lower() for line in text.split("\n"))
    lines = [line for line in bare if line]
    while lines and not _LINE.fullmatch(lines[0]):  # a title
        lines.pop(0)
    if not lines or not all(map(_LINE.fullmatch, lines)):
        return None
    letters = sorted(set().union(*lines))
    own = _OWN if {"w", "n"} <= set(letters) else None
    table = np.zeros(128, np.uint8)
    table[list(map(ord, letters))] = legend.decode(path.name, letters, hints.codes, lambda: own)
    if not hints.epoch_s:
        notices.warning(
            "%s has no times, so each letter was taken as %d s. If it is not, pass --label-epoch.",
            *(path.name, _EPOCH_S),
        )
    epoch_s = hints.epoch_s or _EPOCH_S
    return [in_epochs(table[np.frombuffer(each.encode(), np.uint8)], epoch_s) for each in lines]
