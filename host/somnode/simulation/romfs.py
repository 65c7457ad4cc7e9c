"""Writes MicroPython's read-only filesystem, from which it runs code without copying it."""

from pathlib import Path

# The kinds of record. The first is the whole filesystem, and spells "RM1" in the image.
_FILESYSTEM, _DATA, _DIRECTORY, _FILE = 0x14A6B1, 2, 4, 5


def image_of(folder: Path) -> bytes:
    """Return a filesystem that holds all that is in a folder."""
    return _record(_FILESYSTEM, _entries(folder))


def _entries(folder: Path) -> bytes:
    found = b""
    for path in sorted(folder.iterdir()):
        name = _sized(path.name.encode())
        if path.is_dir():
            found += _record(_DIRECTORY, name + _entries(path))
        else:
            found += _record(_FILE, name + _record(_DATA, path.read_bytes()))
    return found


def _record(kind: int, payload: bytes) -> bytes:
    return _number(kind) + _sized(payload)


def _sized(payload: bytes) -> bytes:
    return _number(len(payload)) + payload


def _number(value: int) -> bytes:
    """Encode seven bits to a byte, the highest first. All but the last byte have bit 7 set."""
    encoded = [value & 0x7F]
    while value := value >> 7:
        encoded.insert(0, value & 0x7F | 0x80)
    return bytes(encoded)
