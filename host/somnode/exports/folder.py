"""The folder of an export. Its ledger lists what was exported, and moves with the folder."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, Self

from somnode.analysis.cage import CageRecord
from somnode.formats.files import check_folder, replace_file, sha256_of, writing
from somnode.formats.log import file_stem
from somnode.model.errors import SomnodeError

LEDGER = ".somnode-export.json"
_VERSION = 1
_LONGEST_NAME = 60


def safe_name(text: str) -> str:
    return re.sub("-+", "-", file_stem(text))[:_LONGEST_NAME].strip("-") or "cage"


def cell(value: Any, absent: str = "") -> str:
    """Text that a spreadsheet would run as a formula gets an apostrophe."""
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return absent
    if isinstance(value, float):
        return f"{value + 0:.10g}"
    text = str(value)
    return f"'{text}" if isinstance(value, str) and re.match(r"\s*[=+@-]", text) else text


def csv_of(rows: Iterable[Sequence[Any]], absent: str = "") -> bytes:
    """A mark of UTF-8 comes first only where Excel would need one."""
    text = io.StringIO()
    csv.writer(text).writerows([cell(each, absent) for each in row] for row in rows)
    whole = text.getvalue()
    return whole.encode("ascii" if whole.isascii() else "utf-8-sig")


class Folder:
    """`base` begins the name of each file that holds all cages, and `tags` stand for each cage."""

    def __init__(self, path: Path, base: str, cages: list[CageRecord]) -> None:
        check_folder(path)
        self.path, self.base = path, safe_name(base)
        self.written: list[Path] = []
        self.tags = [safe_name(each.name) for each in cages]
        if len({each.lower() for each in self.tags}) < len(self.tags):
            self.tags = [f"{n}-{tag}" for n, tag in enumerate(self.tags, 1)]
        self._inputs = [each.file for each in cages if each.file]
        self._inputs += [each.signal.recording.path for each in cages if each.signal]
        self._known: dict[str, str] = {}
        self._changed = False
        # A ledger that cannot be read costs some needless backups at most.
        with suppress(OSError, ValueError, TypeError, LookupError):
            stored = json.loads((path / LEDGER).read_bytes())
            self._known = dict(stored["sha256"]) if stored["version"] == _VERSION else {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._changed:
            text = json.dumps({"version": _VERSION, "sha256": self._known}, indent=1)
            replace_file(self.path / LEDGER, text.encode())

    def output(self, name: str) -> Path:
        """Return the path for a file of the export, or refuse if a source or a folder is there."""
        path = self.path / name
        if path.is_dir():
            raise SomnodeError(f"{path} is a folder. Give -o another folder.")
        if path.exists() and any(path.samefile(each) for each in self._inputs):
            raise SomnodeError(f"{path} is an input of this command. Give -o another folder.")
        return path

    @contextmanager
    def open(self, name: str) -> Iterator[BinaryIO]:
        path = self.output(name)
        with writing(path, self._known.get(name)) as file:
            yield file
        self._known[name], self._changed = sha256_of(path), True
        self.written.append(path)

    def write(self, name: str, data: bytes) -> None:
        with self.open(name) as file:
            file.write(data)

    def write_csv(self, name: str, rows: Iterable[Sequence[Any]], absent: str = "") -> None:
        self.write(name, csv_of(rows, absent))
