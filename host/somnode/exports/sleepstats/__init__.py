"""The CSV exports of SleepStats 4 Pro, with the names and layouts that its manual gives."""

from collections.abc import Iterator

from somnode.analysis.cage import CageRecord
from somnode.exports.folder import ExportFolder
from somnode.exports.interface import ExportFormat
from somnode.exports.sleepstats import amounts, bouts, series
from somnode.exports.sleepstats.layouts import Layouts, NamedTables
from somnode.exports.text import csv_of
from somnode.model.errors import SomnodeError
from somnode.model.messages import give, option
from somnode.model.table import ResultTable


def _by_suffix(layouts: Layouts) -> NamedTables:
    """Yield each table with the end of its file's name, which may begin with an underscore."""
    yield from amounts.amount_tables(layouts)
    yield from bouts.bout_tables(layouts)
    yield from series.series_tables(layouts)


def _layouts_of(cages: list[CageRecord]) -> Layouts:
    if len({(each.options.min_bout_s, each.options.min_bout_3_s) for each in cages}) > 1:
        raise SomnodeError(
            "These sources have different minimum bouts saved, and share their tables. ",
            give("min_bout_s"),
            " and ",
            option("min_bout_3_s"),
            ".",
        )
    return Layouts(cages)


def _write(cages: list[CageRecord], folder: ExportFolder) -> None:
    layouts = _layouts_of(cages)
    for suffix, table in _by_suffix(layouts):
        folder.write(f"{folder.base}{suffix}.csv", csv_of(table, "NaN"))
        if suffix == series.HISTOGRAM_SUFFIX:
            # This is the only figure, and matplotlib is slow to import.
            from somnode.exports.pictures import write_histograms

            name = f"{folder.base}sensor_histogramFigures.pdf"
            write_histograms(layouts.cages_with("statistic"), folder, name)


def _tables(cages: list[CageRecord]) -> Iterator[tuple[str, ResultTable]]:
    for suffix, table in _by_suffix(_layouts_of(cages)):
        if suffix == series.HISTOGRAM_SUFFIX:  # blanks would make its columns text
            rows = [[None if cell == "" else cell for cell in row] for row in table.rows]
            table = ResultTable(table.columns, rows)
        yield suffix.removeprefix("_"), table


SLEEPSTATS = ExportFormat(_write, _tables)
