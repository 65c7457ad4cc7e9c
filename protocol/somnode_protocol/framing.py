"""Frames on the wire: a zero, COBS of a payload and its CRC-32, and a zero."""

import struct
from binascii import crc32

from somnode_protocol import limits

_RUN = 254
_LONGEST = limits.MESSAGE_BYTES + 4 + (limits.MESSAGE_BYTES + 4) // _RUN + 1


def with_crc(data: bytes) -> bytes:
    """Return the bytes followed by their CRC-32."""
    return data + struct.pack("<I", crc32(data))


def has_crc(data: "bytes | bytearray | memoryview") -> bool:
    """Return whether the bytes end in the CRC-32 of the rest."""
    return len(data) >= 4 and struct.pack("<I", crc32(memoryview(data)[:-4])) == bytes(data[-4:])


def encode(payload: bytes) -> bytes:
    """Return the frame that carries a payload."""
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


def _decode(frame: bytearray) -> "bytes | None":
    """Return the payload of the bytes between two zeros, or None if they are damaged."""
    # In place, since a board's heap may have few gaps of this size.
    view, at, size = memoryview(frame), 0, 0
    while at < len(frame):
        code = frame[at]
        if at + code > len(frame):
            return None
        view[size : size + code - 1] = view[at + 1 : at + code]
        frame[size + code - 1] = 0
        at += code
        ends_in_zero = code <= _RUN and at < len(frame)
        size += code if ends_in_zero else code - 1
    return bytes(view[: size - 4]) if has_crc(view[:size]) else None


class Deframer:
    """Finds payloads in a stream of bytes. It skips noise, and holds one frame at the most."""

    def __init__(self) -> None:
        self.skipped = 0
        self._pending: bytearray | None = None

    def feed(self, data: bytes) -> "list[bytes]":
        """Take the next bytes, and return the payloads of the frames that they complete."""
        # Taken out, so that running out of memory loses this frame and not every later one too.
        frame, self._pending = self._pending or bytearray(), None
        payloads = []
        for index, piece in enumerate(data.split(b"\0")):
            if index > 0 and frame:
                payload = _decode(frame) if len(frame) <= _LONGEST else None
                if payload:
                    payloads.append(payload)
                else:
                    self.skipped += 1
                frame = bytearray()
            frame.extend(piece[: _LONGEST + 1 - len(frame)])
        self._pending = frame or None
        return payloads
