"""Writes hypnograms as BIDS-style tables: `onset`, `duration`, `stage`, then further columns."""

from collections.abc import Iterable
from pathlib import Path
from typing import BinaryIO

from somnode.formats.files import writing
from somnode.model.arguments import checked
from somnode.model.hypnogram import Hypnogram
from somnode.model.paths import PathLike


@checked
def write_hypnogram(hypnogram: Hypnogram, path: PathLike) -> None:
    """Save a hypnogram as a table.

    - `hypnogram`: the stages, with any further columns.
    - `path`: the TSV file to write.
    """
    with writing(Path(path)) as file:
        write_parts(file, [hypnogram])


def hypnogram_columns(hypnogram: Hypnogram) -> dict[str, list[float] | list[str]]:
    """Return the table's columns by name: onset, duration, stage, and then any others."""
    return {
        "onset": hypnogram.onset.tolist(),
        "duration": hypnogram.duration.tolist(),
        "stage": hypnogram.stage,
        **{name: values.tolist() for name, values in hypnogram.columns.items()},
    }


def write_parts(file: BinaryIO, parts: Iterable[Hypnogram]) -> None:
    """Write successive parts of one hypnogram as one table, without holding them all."""
    for i, part in enumerate(parts):
        columns = hypnogram_columns(part)
        if i == 0:
            file.write("\t".join(columns).encode() + b"\n")
        layout = "%.12g\t%.12g\t%s" + "\t%.2f" * len(part.columns) + "\n"
        rows = zip(*columns.values(), strict=True)
        file.write("".join([layout % row for row in rows]).replace("\tnan", "\tn/a").encode())
