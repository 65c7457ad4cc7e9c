"""The tidy tables of all cages, each as a CSV file."""

from collections.abc import Iterator

from somnode.analysis.cage import CageRecord
from somnode.analysis.summary import summarise_all
from somnode.analysis.tables import TABLES, identity, tidy_table
from somnode.exports.folder import ExportFolder
from somnode.exports.interface import ExportFormat
from somnode.exports.text import csv_of
from somnode.model.summary import GroupMean
from somnode.model.table import ResultTable, Row
from somnode.report.methods_text import methods_of


def tidy_tables(cages: list[CageRecord]) -> Iterator[tuple[str, ResultTable]]:
    """Yield each table that has any rows, with its name."""
    for name in TABLES:
        if (table := tidy_table(name, cages)).rows:
            yield name, table
    if means := summarise_all(cages)["groups"]:
        yield "groups", ResultTable.of_rows([_group_row(each) for each in means])
    yield (
        "methods",
        ResultTable.of_rows([identity(cage) | {"text": methods_of(cage)} for cage in cages]),
    )


def _group_row(mean: GroupMean) -> Row:
    return {
        "group": mean["group"],
        "measure": mean["measure"],
        "state": mean["state"],
        "n": mean["n"],
        "mean": mean["mean"],
        "sem": mean["sem"],
        "part_days": "; ".join(mean["part_days"]),
    }


def _write(cages: list[CageRecord], folder: ExportFolder) -> None:
    for name, table in tidy_tables(cages):
        folder.write(f"{folder.base}_{name}.csv", csv_of(table))


CSV = ExportFormat(_write, tidy_tables)
