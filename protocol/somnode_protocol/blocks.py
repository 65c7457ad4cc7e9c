"""Finds the valid blocks of a log. Apart from `records.py`, so that a run pays no heap for it."""

import struct
from binascii import crc32

from somnode_protocol.records import BLOCK_HEAD, BLOCK_HEAD_BYTES, CRC_BYTES, MAGIC

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

UNLOADABLE = True  # see heap.unload_modules


def valid_blocks(data: bytes) -> "Iterator[tuple[int, int, int, int, int]]":
    """Yield the start, end, version, first tick and span of each valid block, skipping damage."""
    at = data.find(MAGIC)
    while 0 <= at <= len(data) - BLOCK_HEAD_BYTES - CRC_BYTES:
        _, version, span, size, tick = struct.unpack_from(BLOCK_HEAD, data, at)
        crc_at = at + BLOCK_HEAD_BYTES + size
        if (
            crc_at + CRC_BYTES <= len(data)
            and crc32(memoryview(data)[at:crc_at]) == struct.unpack_from("<I", data, crc_at)[0]
        ):
            yield at, crc_at + CRC_BYTES, version, tick, span
            at = data.find(MAGIC, crc_at + CRC_BYTES)
        else:
            at = data.find(MAGIC, at + 1)
