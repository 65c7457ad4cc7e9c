"""The commands that read, or erase, what is in the flash or on the card."""

from binascii import crc32

from somnode_firmware.storage.archive import file_name
from somnode_protocol import fields, limits, messages
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.node import Node
    from somnode_firmware.station import Station
    from somnode_protocol.fields import Map

_LARGEST = 0xFFFFFFFF
_LOGS_PER_REPLY = 64
_FILES_PER_REPLY = 32
# A host can ask to read less, but a checksum has to fit whatever gaps the heap has left.
_PIECE_BYTES = 256
_SPAN_BYTES = 8192


def settings(station: "Station", request: "Map") -> "Map":
    setup = station.node.setup
    if not setup:
        raise Refusal("the board has no settings", messages.NOT_READY)
    offset = fields.integer(request, "offset", 0, len(setup.sealed))
    return {
        "size": len(setup.sealed),
        "data": setup.sealed[offset : offset + limits.CHUNK_BYTES // 4],
    }


def logs(station: "Station", request: "Map") -> "Map":
    node = station.node
    after = fields.integer(request, "after", 0, _LARGEST) if "after" in request else 0
    if node.run:
        node.run.log.flush(node.run.tick)
    numbers = [number for number in node.archive.numbers() if number > after]
    sizes = [[number, node.archive.size(number)] for number in numbers[:_LOGS_PER_REPLY]]
    return {"logs": sizes, "more": len(numbers) > _LOGS_PER_REPLY}


def _log_range(station: "Station", request: "Map", most: int) -> "tuple[int, int, int]":
    number = fields.integer(request, "run", 1, _LARGEST)
    offset = fields.integer(request, "offset", 0, station.node.archive.size(number))
    return number, offset, fields.integer(request, "size", 1, most)


def read(station: "Station", request: "Map") -> "Map":
    return {"data": station.node.archive.read(*_log_range(station, request, limits.CHUNK_BYTES))}


def _crc32(path: str, offset: int, size: int, checksum: int = 0) -> int:
    # One buffer, since the watchdog gives a whole log only seconds.
    piece = memoryview(bytearray(_PIECE_BYTES))
    with open(path, "rb") as file:
        file.seek(offset)
        for at in range(0, size, _PIECE_BYTES):
            count = file.readinto(piece[: size - at])
            checksum = crc32(piece[:count], checksum)
    return checksum


def _log_crc32(node: "Node", number: int, offset: int, size: int) -> int:
    """Damage counts as the zeros that `read` gives. That is slow, so only its own span pays."""
    path, end, checksum = node.disk.path(file_name(number)), offset + size, 0
    for start in range(offset, end, _SPAN_BYTES):
        stop = min(end, start + _SPAN_BYTES)
        try:
            checksum = _crc32(path, start, stop - start, checksum)
        except OSError:
            for at in range(start, stop, _PIECE_BYTES):
                part = node.archive.read(number, at, min(_PIECE_BYTES, stop - at))
                checksum = crc32(part, checksum)
    return checksum


def digest(station: "Station", request: "Map") -> "Map":
    return {"crc32": _log_crc32(station.node, *_log_range(station, request, limits.DIGEST_BYTES))}


def erase(station: "Station", request: "Map") -> "Map":
    """Erase a log, given the proof that the host holds all of it."""
    node = station.node
    node.require_idle()
    number = fields.integer(request, "run", 1, _LARGEST)
    size = fields.integer(request, "size", 0, _LARGEST)
    checksum = fields.integer(request, "crc32", 0, _LARGEST)
    if size != node.archive.size(number) or checksum != _log_crc32(node, number, 0, size):
        raise Refusal(f"the host's copy of run {number} differs from the log", messages.DAMAGED)
    node.disk.remove(file_name(number))
    return {"free_bytes": node.disk.free_bytes}


def card_files(station: "Station", request: "Map") -> "Map":
    card, skip = station.card, fields.integer(request, "skip", 0, 1 << 20)
    files: list[object] = []
    try:
        for index, (name, size) in enumerate(card.files()):
            if len(files) == _FILES_PER_REPLY:
                return {"files": files, "more": True}
            if index >= skip:
                files.append([name, size])
    except OSError as error:
        raise Refusal(f"the SD card cannot be read ({error})", messages.NOT_FOUND)
    return {"files": files, "more": False}


def _card_range(station: "Station", request: "Map", most: int) -> "tuple[str, int, int]":
    path = station.card.path(fields.as_name(request.get("name"), "name"))
    offset = fields.integer(request, "offset", 0, (1 << 30) - 1)
    return path, offset, fields.integer(request, "size", 1, most)


def card_read(station: "Station", request: "Map") -> "Map":
    path, offset, size = _card_range(station, request, limits.CHUNK_BYTES)
    with open(path, "rb") as file:
        file.seek(offset)
        return {"data": file.read(size)}


def card_digest(station: "Station", request: "Map") -> "Map":
    return {"crc32": _crc32(*_card_range(station, request, limits.DIGEST_BYTES))}
