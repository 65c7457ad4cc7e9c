"""The folder of an export. It replaces only files that an export wrote, and nobody has changed."""

import csv
import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO, Self

from somnode.analysis.cage import Cage
from somnode.errors import SomnodeError
from somnode.formats.files import check_folder, sha256_of, write_bytes, writing
from somnode.formats.log import file_stem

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

    def __init__(self, path: Path, base: str, cages: list[Cage]) -> None:
        check_folder(path)
        self.path, self.base = path, safe_name(base)
        self.written: list[Path] = []
        self.tags = [safe_name(each.name) for each in cages]
        if len({each.lower() for each in self.tags}) < len(self.tags):
            self.tags = [f"{n}-{tag}" for n, tag in enumerate(self.tags, 1)]
        self._inputs = [each.file for each in cages if each.file]
        self._known: dict[str, str] = {}
        self._changed = False
        # Without a ledger nothing is replaced, so one that cannot be read does no harm.
        with suppress(OSError, ValueError, TypeError, LookupError):
            stored = json.loads((path / LEDGER).read_bytes())
            self._known = dict(stored["sha256"]) if stored["version"] == _VERSION else {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._changed:
            text = json.dumps({"version": _VERSION, "sha256": self._known}, indent=1)
            write_bytes(self.path / LEDGER, text.encode())

    @contextmanager
    def open(self, name: str) -> Iterator[BinaryIO]:
        path = self.path / name
        if path.exists():
            if any(path.samefile(each) for each in self._inputs):
                raise SomnodeError(f"{path} is an input of this command. Give -o another folder.")
            if not path.is_file() or sha256_of(path) != self._known.get(name):
                raise SomnodeError(
                    f"{path} has been changed, or is not from an export, so it is not overwritten."
                    " Give -o another folder."
                )
        with writing(path) as file:
            yield file
        self._known[name], self._changed = sha256_of(path), True
        self.written.append(path)

    def write(self, name: str, data: bytes) -> None:
        with self.open(name) as file:
            file.write(data)

    def write_csv(self, name: str, rows: Iterable[Sequence[Any]], absent: str = "") -> None:
        self.write(name, csv_of(rows, absent))
