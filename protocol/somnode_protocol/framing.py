"""Frames on the wire: a zero, COBS of a payload and its CRC-32, and a zero."""

import struct
from binascii import crc32

from somnode_protocol import limits

_RUN = 254
_LONGEST = limits.MESSAGE_BYTES + 4 + (limits.MESSAGE_BYTES + 4) // _RUN + 1


def with_crc(data: bytes) -> bytes:
    return data + struct.pack("<I", crc32(data))


def has_crc(data: "bytes | bytearray | memoryview") -> bool:
    return len(data) >= 4 and struct.pack("<I", crc32(memoryview(data)[:-4])) == bytes(data[-4:])


def encode(payload: bytes) -> bytes:
    out = bytearray(1)
    for run in with_crc(payload).split(b"\0"):
        while len(run) >= _RUN:
            out.append(_RUN + 1)
            out.extend(run[:_RUN])
            run = run[_RUN:]
        out.append(len(run) + 1)
        out.extend(run)
    out.append(0)
    return bytes(out)


def decode(stuffed: bytes) -> "bytes | None":
    """Return the payload of the bytes between two zeros, or None if they are damaged."""
    # Made once, since growing it would leave holes in a board's heap.
    out, source = memoryview(bytearray(len(stuffed))), memoryview(stuffed)
    at = size = 0
    while at < len(stuffed):
        code = stuffed[at]
        if code == 0 or at + code > len(stuffed):
            return None
        out[size : size + code - 1] = source[at + 1 : at + code]
        at += code
        size += code - (code > _RUN or at == len(stuffed))
    return bytes(out[: size - 4]) if has_crc(out[:size]) else None


class Deframer:
    """Finds payloads in a stream of bytes. It skips noise, and holds one frame at the most."""

    def __init__(self) -> None:
        self.skipped = 0
        self._pending = b""

    def feed(self, data: bytes) -> "list[bytes]":
        pieces = (self._pending + data).split(b"\0")
        self._pending = pieces.pop()[: _LONGEST + 1]
        payloads = []
        for piece in pieces:
            payload = decode(piece) if len(piece) <= _LONGEST else None
            if payload:
                payloads.append(payload)
            elif piece:
                self.skipped += 1
        return payloads
