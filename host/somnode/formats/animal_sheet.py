"""Reads a spreadsheet with a row for each animal, as text or as a workbook."""

import re
from dataclasses import dataclass
from pathlib import Path

from somnode.formats.cells import Row, is_workbook, sheets, text_rows
from somnode.formats.files import read_bytes, read_text
from somnode.model.errors import SomnodeError

# Each column, and the titles that it may have, best first and with only their letters.
_TITLES = {
    "animal": (
        "animal",
        "animalid",
        "mouse",
        "mouseid",
        "rat",
        "ratid",
        "subject",
        "subjectid",
        "id",
    ),
    "cage": ("cage", "cageid", "cagename"),
    "group": ("group", "treatment", "condition"),
    "board": ("board", "boardid"),
}


@dataclass(frozen=True)
class ListedAnimal:
    """One row. What the sheet leaves empty is None, and `others` has its further cells by title."""

    animal: str
    cage: str | None = None
    group: str | None = None
    board: str | None = None
    others: tuple[tuple[str, str], ...] = ()


def read_animals(path: Path) -> list[ListedAnimal]:
    """Return the animals of a sheet, or raise SomnodeError that names the row at fault."""
    if is_workbook(read_bytes(path, 8)):
        tables = list(sheets(path).values())
    else:
        text = read_text(path)
        # A name may have a space in it, so a sheet of one column is not split at spaces.
        is_plain = not re.search(r"[\t;,|]", text)
        lines = enumerate((line.strip().strip('"') for line in text.split("\n")), 1)
        tables = [[(n, [line]) for n, line in lines if line]] if is_plain else []
        tables.append(text_rows(text, path.name))
    for rows in tables:
        for at, (_, titles) in enumerate(rows):
            if "animal" in (columns := _columns_of(titles)):
                return _animals(path.name, titles, columns, rows[at + 1 :])
    raise SomnodeError(
        f'{path.name} has no column "animal". Put that title above the animals\' names. The columns'
        ' "cage", "group" and "board" are optional.'
    )


def _columns_of(titles: list[str]) -> dict[str, int]:
    plain = [re.sub(r"[^a-z]", "", each.lower()) for each in titles]
    found = {key: [plain.index(x) for x in known if x in plain] for key, known in _TITLES.items()}
    return {key: places[0] for key, places in found.items() if places}


def _animals(
    name: str, titles: list[str], columns: dict[str, int], rows: list[Row]
) -> list[ListedAnimal]:
    animals, first_rows = [], dict[tuple[str, str], int]()
    for number, cells in rows:
        cells = cells + [""] * (len(titles) - len(cells))
        own = {key: cells[at] or None for key, at in columns.items()}
        if not (animal := own.pop("animal")):
            raise SomnodeError(f"{name}, row {number}: the animal has no name. Fill it in.")
        for key, value in (
            ("animal", animal),
            ("cage", own.get("cage")),
            ("board", own.get("board")),
        ):
            if value and (first := first_rows.setdefault((key, value.lower()), number)) != number:
                raise SomnodeError(
                    f'{name}, row {number}: the {key} "{value}" is in row {first} too. Each row'
                    " needs its own."
                )
        others = [(x, cells[i]) for i, x in enumerate(titles) if i not in columns.values() and x]
        animals.append(ListedAnimal(animal, **own, others=tuple(x for x in others if x[1])))
    if not animals:
        raise SomnodeError(f"{name} lists no animal below its titles.")
    return animals
