"""The opened folder. Every file that a request names goes through here."""

import os
import re
from collections.abc import Iterator
from pathlib import Path

from werkzeug.exceptions import Forbidden

from somnode.formats.labels import edits

_RECORDINGS = (".edf", ".bdf", ".mat", ".npy", ".parquet", ".bin", ".binfb", ".csv", ".txt")
_SOURCES = (".somlog", ".tsv", ".csv", ".txt", ".xlsx", ".hyp", ".mat", ".npy", "_stages.edf")
_KINDS = {
    "recordings": _RECORDINGS,
    "sources": (*_SOURCES, edits.SUFFIX),
    "templates": (".template",),
    "experiments": (".toml",),
}
_DEEPEST, _MOST_FILES = 4, 5000


class Workspace:
    def __init__(self, root: Path) -> None:
        self.root = root.resolve()

    def holds(self, path: Path) -> bool:
        """Links are followed, so one that leads out of the folder is outside it."""
        return path.resolve().is_relative_to(self.root)

    def path(self, name: object) -> Path:
        # A drive or a share is refused unseen, since Windows would contact it to resolve it.
        plain = isinstance(name, str) and name and not re.search(r"^[/\\]|[:\0]|\.\.[/\\]", name)
        if not (plain and self.holds(path := self.root / str(name))):
            raise Forbidden("That is not a file in the opened folder.")
        return path

    def name(self, path: Path) -> str:
        return path.relative_to(self.root).as_posix()

    def _files(self) -> Iterator[Path]:
        for place, folders, names in os.walk(self.root):
            deep = len(Path(place).relative_to(self.root).parts) >= _DEEPEST
            folders[:] = sorted(each for each in folders if not (deep or each.startswith(".")))
            if "pyvenv.cfg" in names:
                folders.clear()
            paths = (Path(place) / each for each in sorted(names) if not each.startswith("."))
            yield from (path for path in paths if not path.is_symlink() or self.holds(path))

    def listing(self) -> dict[str, list[str]]:
        """Sort the files by what their names say that they may be."""
        found: dict[str, list[str]] = {kind: [] for kind in _KINDS}
        for path in self._files():
            for kind, endings in _KINDS.items():
                if path.name.lower().endswith(endings) and len(found[kind]) < _MOST_FILES:
                    found[kind].append(self.name(path))
        return found
