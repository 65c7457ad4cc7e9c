"""Finds each cage's row in a design table, and gives the cage its animal, group and exclusion."""

import re
from dataclasses import replace
from pathlib import Path, PurePosixPath

from somnode.analysis.cage import CageRecord
from somnode.analysis.cage_names import groups_of
from somnode.analysis.options import AnalysisOptions
from somnode.formats.design_table import NO_REASON, Design, DesignRow, read_design
from somnode.model.errors import SomnodeError


def design_of(options: AnalysisOptions) -> Design | None:
    """Return the design table that the options name, if they name one."""
    return read_design(Path(options.design)) if options.design else None


def files_of(design: Design) -> list[Path]:
    """Return the files that a table names. A relative name is from the table's own folder."""
    return list(dict.fromkeys(design.path.parent / row.file for row in design.rows if row.file))


def with_design(cages: list[CageRecord], options: AnalysisOptions) -> list[CageRecord]:
    """Return the cages of one source, as the design table and the exclusions have them."""
    design = design_of(options)
    rows = _rows_of(cages, design) if design else [None] * len(cages)
    return [_designed(cage, row, options) for cage, row in zip(cages, rows, strict=True)]


def _designed(cage: CageRecord, row: DesignRow | None, options: AnalysisOptions) -> CageRecord:
    if row:
        # A row that names a log by its cage does not rename its animal.
        animal = row.animal if row.file or not cage.animal else cage.animal
        groups = [*groups_of(cage.name, animal, options), row.group or cage.group]
        cage = replace(cage, animal=animal, group=groups[0], design_row=row)
        cage = replace(cage, excluded=row.excluded or cage.excluded)
    for name in (cage.name, cage.animal):
        if name and name in options.exclude:
            cage = replace(cage, excluded=options.exclude[name] or NO_REASON)
    return cage


def _rows_of(cages: list[CageRecord], design: Design) -> list[DesignRow | None]:
    file = cages[0].file
    of_file = _rows_of_file(file, design) if file else []
    without_file = [row for row in design.rows if not row.file]
    own = [cage for cage in cages if not cage.beside_eeg]
    named = [_rows_that_name(cage, of_file) for cage in own]
    if of_file and (not any(named) or len(of_file) > len(own)):
        if len(of_file) != len(own):
            names = ", ".join(cage.animal or cage.name for cage in own)
            raise SomnodeError(
                f"{design.path.name} has {len(of_file)} rows for {of_file[0].file}, which holds"
                f" {len(own)}: {names}. Give each of those one row."
            )
        named = [[row] for row in of_file]
    found: list[DesignRow | None] = []
    for cage, rows in zip(own, named, strict=True):
        rows = rows or _rows_that_name(cage, without_file)
        if len(rows) > 1:
            raise SomnodeError(
                f"{design.path.name}: rows {rows[0].number} and {rows[1].number} both fit"
                f' {cage.name}. Remove one, or give each run its own name under "file".'
            )
        found.append(rows[0] if rows else None)
    each_own = iter(found)
    return [found[0] if cage.beside_eeg else next(each_own) for cage in cages]


def _rows_of_file(file: Path, design: Design) -> list[DesignRow]:
    """Return the rows that name a file, by the surest kind of name that any of them has."""
    whole = [each.casefold() for each in file.resolve().parts]
    same, alike = [], []
    for row in design.rows:
        if not row.file:
            continue
        path, stated = design.path.parent / row.file, PurePosixPath(row.file.casefold())
        # The path may be another computer's, or lack the suffix.
        if stated.name not in (file.name.casefold(), file.stem.casefold()):
            continue
        if path.is_file():
            same += [row] if path.samefile(file) else []
            alike += [row] if len(stated.parts) == 1 else []
        elif list(stated.parts[:-1]) == whole[-len(stated.parts) : -1]:
            same.append(row)
        else:
            alike.append(row)
    return same or alike


def _plain(name: str) -> str:
    """Return a name without its case, or the zeros before a number that a spreadsheet drops."""
    return re.sub(r"^0+(?=\d+$)", "", name.casefold())


def _rows_that_name(cage: CageRecord, rows: list[DesignRow]) -> list[DesignRow]:
    """Return the rows of its animal, or else of its cage or file, or else of how that begins."""
    stem = cage.stem
    beginnings = [stem[: each.start()] for each in re.finditer(r"[_. ]", stem)][::-1]
    if not cage.log and cage.name != stem:  # one line of a file that has several animals
        beginnings = [cage.name.removeprefix("Line ")]
    for name in (cage.animal, cage.name, stem, cage.file and cage.file.name, *beginnings):
        if name and (found := [row for row in rows if _plain(row.animal) == _plain(str(name))]):
            return found
    return []
