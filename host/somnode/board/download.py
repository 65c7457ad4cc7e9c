"""Copies files from a board. A copy only grows, and is verified before it replaces another."""

from binascii import crc32
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from somnode.board.link import BoardRefusal, Link
from somnode.formats.files import check_folder, replace_file
from somnode.formats.log import HEADER_BYTES, SUFFIX, parse_log, stem_of
from somnode.model.errors import SomnodeError, notices
from somnode.support.progress import progress
from somnode_protocol import limits, messages, records
from somnode_protocol.blocks import sound_blocks

_RECOGNISED_BYTES = 256
_LEAST_CHUNK_BYTES = 128


@dataclass(frozen=True)
class _Remote:
    """A log, by its run, or a file on the SD card, by its name."""

    link: Link
    which: dict[str, Any]
    size: int

    def __str__(self) -> str:
        return self.which.get("name") or f"run {self.which['run']}"

    def extend(self, data: bytearray) -> None:
        command = messages.READ if "run" in self.which else messages.CARD_READ
        wanted = min(limits.CHUNK_BYTES, self.size - len(data))
        chunk = self._read(command, len(data), wanted)
        if not chunk:
            raise SomnodeError(f"The board's copy of {self} ends early. Pull again.")
        data += chunk

    def _read(self, command: str, offset: int, size: int) -> bytes:
        try:
            return bytes(self.link.request(command, offset=offset, size=size, **self.which)["data"])
        except BoardRefusal as refusal:
            # The heap of a long run may have no piece large enough for a whole chunk.
            if refusal.code != messages.NO_MEMORY or size <= _LEAST_CHUNK_BYTES:
                raise
        return self._read(command, offset, size // 2)

    def begins_with(self, data: bytes | bytearray, known: int = 0) -> bool:
        command = messages.DIGEST if "run" in self.which else messages.CARD_DIGEST
        if len(data) > self.size:
            return False
        for at in range(known, len(data), limits.DIGEST_BYTES):
            part = data[at : at + limits.DIGEST_BYTES]
            reply = self.link.request(command, offset=at, size=len(part), **self.which)
            if reply["crc32"] != crc32(part):
                return False
        return True


def pull(
    link: Link, board_id: str, folder: Path, erase: bool, force: bool = False
) -> list[dict[str, Any]]:
    check_folder(folder)
    reply = link.request(messages.LOGS)
    logs = list(reply["logs"])
    while reply["more"]:
        reply = link.request(messages.LOGS, after=logs[-1][0])
        logs += reply["logs"]
    results = []
    for number, size in logs:
        remote = _Remote(link, {"run": number}, size)
        ending = f"_{board_id[-8:]}-{number}{SUFFIX}"
        stem = _stem(remote)
        path = folder / f"{stem}{SUFFIX}" if stem else _headless_path(folder, ending, remote)
        data, new_bytes = _copy(remote, path)
        result = {"run": number, "path": str(path), "bytes": size, "new_bytes": new_bytes}
        erased = erase and (force or _reads_back(path))
        if erased:
            # The proof is made from what is on the disk, not from what was meant to be.
            stored = path.read_bytes()
            proof = data if stored == _mended(data, stored) else stored
            link.request(messages.ERASE, run=number, size=len(proof), crc32=crc32(proof))
        results.append(result | {"erased": erased})
    return results


def _reads_back(path: Path) -> bool:
    """Return whether every block of a pulled log that has a valid checksum can be read."""
    data = path.read_bytes()
    try:
        unread = data and parse_log(data, path.name).unreadable_bytes
        reason = f"{path.name} has {unread} bytes that cannot be read." if unread else None
    except SomnodeError as error:
        reason = str(error)
    if reason:
        notices.warning(
            "%s The board's copy is kept. To erase it all the same, pass --erase --force.", reason
        )
    return not reason


def pull_card(link: Link, folder: Path) -> list[Path]:
    """Mirror the card's raw files under `folder`, and return their paths."""
    files: list[Any] = []
    while True:
        reply = link.request(messages.CARD_FILES, skip=len(files))
        files += reply["files"]
        if not reply["more"]:
            break
    paths = []
    for name, size in files:
        remote, path = (
            _Remote(link, {"name": name}, size),
            folder / records.RAW_FOLDER / Path(name).name,
        )
        # The card is slow to read, so of a file that is already whole only the end is compared.
        held = path.read_bytes() if path.is_file() else b""
        if len(held) != size or not remote.begins_with(held, max(0, size - limits.CHUNK_BYTES)):
            _copy(remote, path)
        paths += [path] * bool(size)
    return paths


def _headless_path(folder: Path, ending: str, remote: _Remote) -> Path:
    """A log whose header is damaged keeps the name of an earlier copy that ends as it does."""
    for path in sorted(folder.glob(f"*{ending}")):
        held = path.read_bytes()
        if held and remote.begins_with(held, max(0, len(held) - _RECOGNISED_BYTES)):
            return path
    return folder / f"unknown{ending}"


def _stem(remote: _Remote) -> str | None:
    start = bytearray()
    while len(start) < min(remote.size, HEADER_BYTES):
        remote.extend(start)
        if any(sound_blocks(bytes(start))):
            try:
                header = parse_log(bytes(start), "").header
            except SomnodeError:
                break
            return stem_of(header) if header else None
    return None


def _mended(data: bytes, earlier: bytes) -> bytes:
    """Put back, from an earlier copy, the blocks that have since been damaged on the board."""
    sound = np.zeros(len(data), bool)
    for start, end, *_ in sound_blocks(data):
        sound[start:end] = True
    mended = bytearray(data)
    for start, end, *_ in sound_blocks(earlier):
        if end <= len(data) and not sound[start:end].any():
            mended[start:end] = earlier[start:end]
    return bytes(mended)


def _copy(remote: _Remote, path: Path) -> tuple[bytes, int]:
    """Bring `path` up to date. Return the board's bytes, and how many of them were fetched."""
    partial = path.with_name(f".{path.name}.partial")
    old, resumed = (each.read_bytes() if each.is_file() else b"" for each in (path, partial))
    old_is_sound = remote.begins_with(old)
    data = bytearray(old if old_is_sound else b"")
    if len(resumed) > len(data) and remote.begins_with(resumed):
        data = bytearray(resumed)
    held = len(data)
    try:
        with progress(f"Pulling {remote}", remote.size - held) as bar:
            while len(data) < remote.size:
                remote.extend(data)
                bar.update(len(data) - held - bar.n)
        if not remote.begins_with(data, held):
            raise SomnodeError(f"The copy of {remote} differs from the board's. Pull again.")
    except BaseException:
        if len(data) > held:
            replace_file(partial, bytes(data))
        raise
    best = bytes(data) if old_is_sound else _mended(bytes(data), old)
    if not best.startswith(old):
        kept = path.with_name(f"{path.name}.{crc32(old):08x}.old")
        replace_file(kept, old)
        notices.warning("%s differed from the board's. It is kept as %s.", path.name, kept.name)
    elif best != data:
        notices.warning("The board's copy of %s is damaged. An earlier pull made it good.", remote)
    if best != old or not path.exists():
        replace_file(path, best)
    partial.unlink(missing_ok=True)
    return bytes(data), remote.size - held
