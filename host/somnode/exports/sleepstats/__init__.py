"""The CSV exports of SleepStats 4 Pro, with the names and layouts that its manual gives."""

from collections.abc import Iterator

from somnode.analysis.cage_stream import CageStream
from somnode.analysis.series import series_of
from somnode.exports.folder import ExportFolder
from somnode.exports.interface import ExportFormat
from somnode.exports.scratch import Scratch
from somnode.exports.sleepstats import amounts, bouts, series
from somnode.exports.sleepstats.layouts import Layouts, NamedTables
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats
from somnode.model.messages import give, option
from somnode.model.table import ResultTable


def _by_suffix(cages: CageStream) -> NamedTables:
    """Yield each table with the end of its file's name, which may begin with an underscore."""
    with Scratch[Floats]() as scratch:
        _check_minimum_bouts(layouts := Layouts(cages, scratch))
        yield from amounts.amount_tables(layouts)
        yield from bouts.bout_tables(layouts)
        yield from series.series_tables(layouts)


def _check_minimum_bouts(layouts: Layouts) -> None:
    if len({(each.options.min_bout_s, each.options.min_bout_3_s) for each in layouts.cages}) > 1:
        raise SomnodeError(
            "These sources have different minimum bouts saved, and share their tables. ",
            give("min_bout_s"),
            " and ",
            option("min_bout_3_s"),
            ".",
        )


def _write(cages: CageStream, folder: ExportFolder) -> None:
    for suffix, table in _by_suffix(cages):
        folder.write_table(f"{folder.base}{suffix}.csv", table, "NaN")
        if suffix == series.HISTOGRAM_SUFFIX:
            # This is the only figure, and matplotlib is slow to import.
            from somnode.exports.pictures import write_histograms

            name = f"{folder.base}sensor_histogramFigures.pdf"
            write_histograms((x for x in cages if "statistic" in series_of(x)), folder, name)


def _tables(cages: CageStream) -> Iterator[tuple[str, ResultTable]]:
    for suffix, table in _by_suffix(cages):
        if suffix == series.HISTOGRAM_SUFFIX:  # blanks would make its columns text
            rows = [[None if cell == "" else cell for cell in row] for row in table.rows]
            table = ResultTable(table.columns, rows)
        yield suffix.removeprefix("_"), table


SLEEPSTATS = ExportFormat(_write, _tables)
