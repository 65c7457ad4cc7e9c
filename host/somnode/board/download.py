"""Copies files from a board. A copy only grows, and is verified before it replaces another."""

import os
from binascii import crc32
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from somnode.board.link import BoardRefusal, Link
from somnode.formats.files import replace_file
from somnode.formats.log import HEADER_BYTES, SUFFIX, parse_log, stem_of
from somnode.formats.output_checks import check_folder
from somnode.model.board_results import PulledLog
from somnode.model.errors import SomnodeError, notices
from somnode.model.log_header import LogHeader
from somnode.model.messages import run
from somnode.support.progress import progress
from somnode_protocol import limits, messages, records
from somnode_protocol.blocks import valid_blocks

_RECOGNISED_BYTES = 256
_MIN_CHUNK_BYTES = 128


@dataclass(frozen=True)
class _RemoteFile:
    """A log, by its run, or a file on the SD card, by its name.

    It has `size` bytes, of which those before `first` are passed over.
    """

    link: Link
    run_or_name: int | str
    size: int
    first: int = 0

    def __str__(self) -> str:
        return f"run {self.run_or_name}" if self._is_log else str(self.run_or_name)

    @property
    def _is_log(self) -> bool:
        return isinstance(self.run_or_name, int)

    def _range(self, offset: int, size: int) -> dict[str, int | str]:
        key = "run" if self._is_log else "name"
        return {key: self.run_or_name, "offset": self.first + offset, "size": size}

    def extend(self, data: bytearray) -> None:
        """Add the file's next chunk to `data`."""
        command = messages.READ if self._is_log else messages.CARD_READ
        wanted = min(limits.CHUNK_BYTES, self.size - self.first - len(data))
        chunk = self._read(command, len(data), wanted)
        if not chunk:
            raise SomnodeError(f"The board's copy of {self} ends early. Pull again.")
        data += chunk

    def _read(self, command: str, offset: int, size: int) -> bytes:
        try:
            return bytes(self.link.request(command, **self._range(offset, size))["data"])
        except BoardRefusal as refusal:
            # The heap of a long run may have no piece large enough for a whole chunk.
            if refusal.code != messages.NO_MEMORY or size <= _MIN_CHUNK_BYTES:
                raise
        return self._read(command, offset, size // 2)

    def begins_with(self, data: bytes | bytearray, known: int = 0) -> bool:
        """Return whether the file begins with `data`, of which the first `known` bytes do match."""
        command = messages.DIGEST if self._is_log else messages.CARD_DIGEST
        if self.first + len(data) > self.size:
            return False
        for at in range(known, len(data), limits.DIGEST_BYTES):
            part = data[at : at + limits.DIGEST_BYTES]
            reply = self.link.request(command, **self._range(at, len(part)))
            if reply["crc32"] != crc32(part):
                return False
        return True


def pull(
    link: Link, board_id: str, folder: Path, erase: bool, force: bool = False
) -> list[PulledLog]:
    """Bring `folder` up to date with the board's logs, and describe each of them.

    With `erase`, a log is then removed from the board if its copy can be read, or with `force` even
    if it cannot.
    """
    check_folder(folder)
    results = []
    for number, size in log_sizes(link).items():
        remote = _RemoteFile(link, number, size)
        path = _path_of(remote, board_id, folder)
        data, new_bytes = _copy(remote, path)
        erased = erase and (force or _reads_back(path))
        if erased:
            # The proof is made from what is on the disk, not from what was meant to be.
            stored = path.read_bytes()
            proof = data if stored == _repaired(data, stored) else stored
            link.request(messages.ERASE, run=number, size=len(proof), crc32=crc32(proof))
        results.append(
            PulledLog(run=number, path=str(path), bytes=size, new_bytes=new_bytes, erased=erased)
        )
    return results


def log_sizes(link: Link, flush: bool = True) -> dict[int, int]:
    """Return the size of each run's log.

    Without `flush`, a run keeps its last minute or two in memory, which saves space in its flash.
    """
    extra = {} if flush else {"flush": False}
    reply = link.request(messages.LOGS, **extra)
    logs = list(reply["logs"])
    while reply["more"]:
        reply = link.request(messages.LOGS, after=logs[-1][0], **extra)
        logs += reply["logs"]
    return dict(logs)


def pull_one(link: Link, board_id: str, folder: Path, number: int, size: int) -> Path:
    """Bring the copy of one log up to `size`, verify all of it, and return its path."""
    remote = _RemoteFile(link, number, size)
    _copy(remote, path := _path_of(remote, board_id, folder))
    return path


def pull_growth(link: Link, path: Path, number: int, size: int) -> bool:
    """Add what is new to a copy that has been verified before. Return False if it needs more.

    Only its end and the new part are compared, so a poll costs the same however long the log is.
    """
    if not path.is_file() or not _RECOGNISED_BYTES <= (held := path.stat().st_size) <= size:
        return False
    with path.open("r+b") as file:
        first = file.seek(held - _RECOGNISED_BYTES)
        data, remote = bytearray(file.read()), _RemoteFile(link, number, size, first)
        while first + len(data) < size:
            remote.extend(data)
        if not remote.begins_with(data):
            return False
        if size > held:
            file.write(data[_RECOGNISED_BYTES:])
            file.flush()
            os.fsync(file.fileno())
    return True


def _path_of(remote: _RemoteFile, board_id: str, folder: Path) -> Path:
    if header := _header(remote):
        return folder / f"{stem_of(header)}{SUFFIX}"
    return _path_without_header(folder, f"_{board_id[-8:]}-{remote.run_or_name}{SUFFIX}", remote)


def _reads_back(path: Path) -> bool:
    """Return whether every block of a pulled log that has a valid checksum can be read."""
    data = path.read_bytes()
    try:
        unread = data and parse_log(data, path.name).unreadable_bytes
        reason = f"{path.name} has {unread} bytes that cannot be read." if unread else None
    except SomnodeError as error:
        reason = str(error)
    if reason:
        advice = run("pull", erase=True, force=True)
        notices.warning(
            reason + " The board's copy is kept. To erase it all the same, " + advice + "."
        )
    return not reason


def pull_card(link: Link, folder: Path) -> list[Path]:
    """Mirror the card's raw files under `folder`, and return their paths."""
    files: list[tuple[str, int]] = []
    while True:
        reply = link.request(messages.CARD_FILES, skip=len(files))
        files += reply["files"]
        if not reply["more"]:
            break
    paths = []
    for name, size in files:
        remote = _RemoteFile(link, name, size)
        path = folder / records.RAW_FOLDER / Path(name).name
        # The card is slow to read, so of a file that is already whole only the end is compared.
        local = path.read_bytes() if path.is_file() else b""
        if len(local) != size or not remote.begins_with(local, max(0, size - limits.CHUNK_BYTES)):
            _copy(remote, path)
        if size:
            paths.append(path)
    return paths


def _path_without_header(folder: Path, ending: str, remote: _RemoteFile) -> Path:
    """Name a log whose header is damaged, after any earlier copy that ends as it does."""
    for path in sorted(folder.glob(f"*{ending}")):
        local = path.read_bytes()
        if local and remote.begins_with(local, max(0, len(local) - _RECOGNISED_BYTES)):
            return path
    return folder / f"unknown{ending}"


def header_of(link: Link, number: int, size: int) -> LogHeader | None:
    """Return the header of a log on a board, or None if it cannot be read."""
    return _header(_RemoteFile(link, number, size))


def _header(remote: _RemoteFile) -> LogHeader | None:
    start = bytearray()
    while len(start) < min(remote.size, HEADER_BYTES):
        remote.extend(start)
        if any(valid_blocks(bytes(start))):
            try:
                header = parse_log(bytes(start), "").header
            except SomnodeError:
                break
            return header or None
    return None


def _repaired(data: bytes, earlier: bytes) -> bytes:
    """Put back, from an earlier copy, the blocks that have since been damaged on the board."""
    intact = np.zeros(len(data), bool)
    for start, end, *_ in valid_blocks(data):
        intact[start:end] = True
    repaired = bytearray(data)
    for start, end, *_ in valid_blocks(earlier):
        if end <= len(data) and not intact[start:end].any():
            repaired[start:end] = earlier[start:end]
    return bytes(repaired)


def _copy(remote: _RemoteFile, path: Path) -> tuple[bytes, int]:
    """Bring `path` up to date. Return the board's bytes, and how many of them were fetched."""
    partial = path.with_name(f".{path.name}.partial")
    old, resumed = (each.read_bytes() if each.is_file() else b"" for each in (path, partial))
    old_matches = remote.begins_with(old)
    data = bytearray(old if old_matches else b"")
    if len(resumed) > len(data) and remote.begins_with(resumed):
        data = bytearray(resumed)
    known_bytes = len(data)
    try:
        with progress(f"Pulling {remote}", remote.size - known_bytes) as bar:
            while len(data) < remote.size:
                remote.extend(data)
                bar.update(len(data) - known_bytes - bar.n)
        if not remote.begins_with(data, known_bytes):
            raise SomnodeError(f"The copy of {remote} differs from the board's. Pull again.")
    except BaseException:
        if len(data) > known_bytes:
            replace_file(partial, bytes(data))
        raise
    best = bytes(data) if old_matches else _repaired(bytes(data), old)
    if not best.startswith(old):
        kept = path.with_name(f"{path.name}.{crc32(old):08x}.old")
        replace_file(kept, old)
        notices.warning("%s differed from the board's. It is kept as %s.", path.name, kept.name)
    elif best != data:
        notices.warning("The board's copy of %s is damaged. An earlier pull made it good.", remote)
    if best != old or not path.exists():
        replace_file(path, best)
    partial.unlink(missing_ok=True)
    return bytes(data), remote.size - known_bytes
