"""Writes hypnograms as BIDS-style tables: `onset`, `duration`, `stage`, then further columns."""

from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from somnode.formats.files import writing
from somnode.model.hypnogram import Hypnogram
from somnode.model.paths import PathLike

_REQUIRED = ("onset", "duration", "stage")


def write_hypnogram(hypnogram: Hypnogram, path: PathLike) -> None:
    """Save a hypnogram as a table."""
    with writing(Path(path)) as file:
        write_parts(file, [hypnogram])


def write_parts(file: BinaryIO, parts: Iterable[Hypnogram]) -> None:
    for i, part in enumerate(parts):
        if i == 0:
            file.write("\t".join([*_REQUIRED, *part.columns]).encode() + b"\n")
        layout = "%.12g\t%.12g\t%s" + "\t%.2f" * len(part.columns) + "\n"
        values = [each.tolist() for each in part.columns.values()]
        rows = zip(part.onset.tolist(), part.duration.tolist(), part.stage, *values, strict=True)
        file.write("".join([layout % row for row in rows]).replace("\tnan", "\tn/a").encode())
