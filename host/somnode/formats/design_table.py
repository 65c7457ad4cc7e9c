"""Reads a study's design: each animal's group and other factors, its pair, and any exclusion."""

import unicodedata
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

from somnode.formats.titled_table import ANIMAL_TITLES, GROUP_TITLES, TitledRow, read_titled
from somnode.model.errors import SomnodeError

_TITLES = {
    "animal": ANIMAL_TITLES,
    "file": ("file", "filename", "path", "source"),
    "group": GROUP_TITLES,
    "pair": ("pair", "pairid"),
    "exclude": ("exclude", "excluded", "exclusion"),
    "include": ("include", "included"),
    "reason": ("reason", "excludereason", "exclusionreason", "reasonforexclusion"),
}
_YES = ("yes", "y", "true", "1", "x")
_NO = ("no", "n", "false", "0")
_ABSENT = ("na", "n/a", "nan", "-")
NO_REASON = "no reason was given"


@dataclass(frozen=True)
class DesignRow:
    """One row. `file` has forward slashes, and `excluded` is the reason, if the animal is."""

    number: int
    animal: str
    file: str | None
    group: str | None
    pair: str | None
    excluded: str | None
    factors: tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Design:
    """The rows of the table in the file `path`."""

    path: Path
    rows: list[DesignRow]


def read_design(path: Path) -> Design:
    """Return a design table, or raise SomnodeError that names the row at fault."""
    rows = read_titled(path, _TITLES, ["animal", "file"])
    if rows is None:
        raise SomnodeError(
            f'{path.name} has no column "animal". A design table has a row for each animal, under'
            ' the titles "animal" and "group". "file" and factors such as "sex" are optional.'
        )
    if not rows:
        raise SomnodeError(f"{path.name} lists no animal below its titles.")
    spellings: dict[tuple[str, str], str] = {}
    return Design(path, [_row_of(each, path.name, spellings) for each in rows])


def _row_of(row: TitledRow, name: str, spellings: dict[tuple[str, str], str]) -> DesignRow:
    """Read one row. `spellings` keeps each value as it first appeared, so that "ko" is "KO"."""

    def spelt(column: str, text: str | None) -> str | None:
        if text is None or text.lower() in _ABSENT:
            return None
        plain = unicodedata.normalize("NFKC", text).casefold().rstrip(".")
        return spellings.setdefault((column, plain), text)

    file = spelt("file", row.known.get("file"))
    file = file and row.known["file"].replace("\\", "/")
    animal = spelt("animal", row.known.get("animal") or (file and PurePosixPath(file).stem))
    if not animal:
        raise SomnodeError(f"{name}, row {row.number}: the animal has no name. Fill it in.")
    factors = [(title, spelt(title, text)) for title, text in row.others]
    return DesignRow(
        number=row.number,
        animal=animal,
        file=file,
        group=spelt("group", row.known.get("group")),
        pair=spelt("pair", row.known.get("pair")),
        excluded=_exclusion(row, name),
        factors=tuple((title, level) for title, level in factors if level),
    )


def _exclusion(row: TitledRow, name: str) -> str | None:
    """Return the reason. The cell of "exclude" is the reason, or else a yes or a no."""
    cells = {key: text for key, text in row.known.items() if text.lower() not in _ABSENT}
    exclude, include = cells.get("exclude", "no"), cells.get("include", "yes")
    if include.lower() not in (*_YES, *_NO):
        raise SomnodeError(f'{name}, row {row.number}: "include" is yes or no, not "{include}".')
    if exclude.lower() in _YES or include.lower() in _NO:
        return cells.get("reason", NO_REASON)
    return None if exclude.lower() in _NO else exclude
