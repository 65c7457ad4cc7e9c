"""A table of results, from which both a file and a value in memory are made."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Self

# A value that is not known is None, or NaN in a column of numbers.
Cell = str | int | float | bool | None
Row = dict[str, Cell]
# A table as its columns by name, which is a form that `pandas.DataFrame` accepts.
Columns = dict[str, list[Cell]]


@dataclass(frozen=True)
class MadeRows:
    """Rows that `make` yields afresh each time they are read, for a table too large to hold."""

    make: Callable[[], Iterator[Sequence[Cell]]]

    def __iter__(self) -> Iterator[Sequence[Cell]]:
        return self.make()


@dataclass(frozen=True)
class ResultTable:
    """Rows of cells, under `columns` with distinct names.

    `heading` is the rows that head it in a file, where those are not just the columns' names.
    """

    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]] | MadeRows
    heading: Sequence[Sequence[Cell]] = ()

    @classmethod
    def of_rows(cls, rows: Sequence[Row]) -> Self:
        """Make a table with a column for every key that any row has, in the order first seen."""
        columns = list(dict.fromkeys(key for row in rows for key in row))
        return cls(columns, [[row.get(key) for key in columns] for row in rows])

    def lines(self) -> Iterable[Sequence[Cell]]:
        """Yield the cells of each line of its file, the heading first."""
        yield from self.heading or [self.columns]
        yield from self.rows

    def by_column(self) -> Columns:
        """Return its columns, by name."""
        rows = list(self.rows)
        return {name: [row[i] for row in rows] for i, name in enumerate(self.columns)}
