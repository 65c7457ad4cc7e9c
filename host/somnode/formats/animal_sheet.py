"""Reads a spreadsheet with a row for each animal, from which an experiment file is written."""

from dataclasses import dataclass
from pathlib import Path

from somnode.formats.titled_table import ANIMAL_TITLES, GROUP_TITLES, read_titled
from somnode.model.errors import SomnodeError

_TITLES = {
    "animal": ANIMAL_TITLES,
    "cage": ("cage", "cageid", "cagename"),
    "group": GROUP_TITLES,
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
    rows, first_rows = read_titled(path, _TITLES, ["animal"]), dict[tuple[str, str], int]()
    if rows is None:
        raise SomnodeError(
            f'{path.name} has no column "animal". Put that title above the animals\' names. The'
            ' columns "cage", "group" and "board" are optional.'
        )
    if not rows:
        raise SomnodeError(f"{path.name} lists no animal below its titles.")
    for row in rows:
        place = f"{path.name}, row {row.number}"
        if "animal" not in row.known:
            raise SomnodeError(f"{place}: the animal has no name. Fill it in.")
        for key, value in row.known.items():
            first = first_rows.setdefault((key, value.lower()), row.number)
            if key != "group" and first != row.number:
                raise SomnodeError(
                    f'{place}: the {key} "{value}" is in row {first} too. Each row needs its own.'
                )
    return [ListedAnimal(**row.known, others=row.others) for row in rows]
