"""The folder of an export. Its ledger lists what was exported, and moves with the folder."""

import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, Self

from somnode.exports.text import safe_name, write_csv
from somnode.formats.files import replace_file, sha256_of, writing
from somnode.formats.output_checks import check_folder
from somnode.model.errors import SomnodeError
from somnode.model.messages import option
from somnode.model.table import ResultTable

LEDGER = ".somnode-export.json"
_VERSION = 1
_ANOTHER_FOLDER = "Give " + option("folder") + " another folder."


class ExportFolder:
    """Writes the files of an export, and lists them in `written`.

    `base` begins the name of each file that holds all cages. None of the `inputs` is ever
    overwritten.
    """

    def __init__(self, path: Path, base: str, inputs: list[Path]) -> None:
        check_folder(path)
        self.path, self.base = path, safe_name(base)
        self.written: list[Path] = []
        self._inputs = inputs
        self._sha256_by_name: dict[str, str] = {}
        self._changed = False
        # A ledger that cannot be read costs some needless backups at most.
        with suppress(OSError, ValueError, TypeError, LookupError):
            stored = json.loads((path / LEDGER).read_bytes())
            self._sha256_by_name = dict(stored["sha256"]) if stored["version"] == _VERSION else {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        if self._changed:
            text = json.dumps({"version": _VERSION, "sha256": self._sha256_by_name}, indent=1)
            replace_file(self.path / LEDGER, text.encode())

    def output(self, name: str) -> Path:
        """Return the path for a file of the export, or refuse if a source or a folder is there."""
        path = self.path / name
        if path.is_dir():
            raise SomnodeError(f"{path} is a folder. ", _ANOTHER_FOLDER)
        if path.exists() and any(path.samefile(each) for each in self._inputs):
            raise SomnodeError(f"{path} is an input of this command. ", _ANOTHER_FOLDER)
        return path

    @contextmanager
    def open(self, name: str) -> Iterator[BinaryIO]:
        """Open a file of the export. An earlier one that was edited is first backed up."""
        path = self.output(name)
        with writing(path, self._sha256_by_name.get(name)) as file:
            yield file
        self._sha256_by_name[name], self._changed = sha256_of(path), True
        self.written.append(path)

    def write(self, name: str, data: bytes) -> None:
        """Write a whole file of the export."""
        with self.open(name) as file:
            file.write(data)

    def write_table(self, name: str, table: ResultTable, absent: str = "") -> None:
        """Write a table as a CSV file. `absent` stands for a value that is not known."""
        with self.open(name) as file:
            write_csv(table, file, absent)
