"""The part of CBOR (RFC 8949) that somnode uses, with bounds on size and nesting.

Tags, indefinite lengths, undefined values and map keys other than text are refused.
"""

import struct

from somnode_protocol import limits
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from somnode_protocol.fields import Map

_UNSIGNED, _NEGATIVE, _BYTES, _TEXT, _ARRAY, _MAP, _TAG, _SIMPLE = range(8)
_FALSE, _TRUE, _NULL = 20, 21, 22
_DOUBLE = 27


def _put_head(out: bytearray, major: int, value: int) -> None:
    if value < 24:
        out.append(major << 5 | value)
    elif value < 256:
        out.append(major << 5 | 24)
        out.append(value)
    elif value < 65536:
        out.extend(struct.pack(">BH", major << 5 | 25, value))
    elif not value >> 32:
        out.extend(struct.pack(">BI", major << 5 | 26, value))
    elif not value >> 64:
        out.extend(struct.pack(">BQ", major << 5 | 27, value))
    else:
        raise ValueError("an integer does not fit 64 bits")


def _put(out: bytearray, value: object) -> None:
    # A board spends most of a reply's time here, so the commonest values come first.
    if value is None:
        out.append(_SIMPLE << 5 | _NULL)
    elif value is True or value is False:
        out.append(_SIMPLE << 5 | (_TRUE if value else _FALSE))
    elif isinstance(value, int):
        _put_head(out, _NEGATIVE if value < 0 else _UNSIGNED, -1 - value if value < 0 else value)
    elif isinstance(value, str):
        _put_data(out, _TEXT, value.encode())
    elif isinstance(value, dict):
        _put_map(out, value)
    elif isinstance(value, float):
        out.extend(struct.pack(">Bd", _SIMPLE << 5 | _DOUBLE, value))
    elif isinstance(value, (list, tuple)):
        _put_head(out, _ARRAY, len(value))
        for item in value:
            _put(out, item)
    elif isinstance(value, (bytes, bytearray)):
        _put_data(out, _BYTES, value)
    else:
        raise TypeError("a value has no CBOR form")


def _put_data(out: bytearray, major: int, data: "bytes | bytearray") -> None:
    _put_head(out, major, len(data))
    out.extend(data)


def _put_map(out: bytearray, pairs: "Map") -> None:
    _put_head(out, _MAP, len(pairs))
    # The RFC's deterministic order, as MicroPython's own is arbitrary. Its `sorted` would call a
    # key function afresh for every comparison.
    for size, key in sorted([(len(key.encode()), key) for key in pairs]):
        _put_head(out, _TEXT, size)
        out.extend(key.encode())
        _put(out, pairs[key])


def dumps(value: object) -> bytes:
    """Encode a value, with the keys of its maps in the RFC's deterministic order."""
    out = bytearray()
    _put(out, value)
    return bytes(out)


def dumps_around(pairs: "Map", key: str, data: bytes) -> "tuple[bytes, ...]":
    """Add `data` to the map under `key`, and return the encoding in pieces, with no copy of it."""
    pairs[key] = b""
    before, after = dumps(pairs).rsplit(dumps(key) + dumps(b""), 1)
    head = bytearray(before + dumps(key))
    _put_head(head, _BYTES, len(data))
    return bytes(head), data, after


def _half_float(bits: int) -> float:
    exponent, fraction = bits >> 10 & 31, bits & 1023
    if exponent == 31:
        value = float("nan" if fraction else "inf")
    else:
        value = (fraction + (1024 if exponent else 0)) * 2.0 ** (max(exponent, 1) - 25)
    return -value if bits >> 15 else value


class _Reader:
    def __init__(self, data: "bytes | memoryview", packed: "str | None") -> None:
        self.data = data
        self.packed = packed
        self.at = 0
        self.items = 0

    def take(self, count: int) -> bytes:
        if count > len(self.data) - self.at:
            raise Refusal("the CBOR ends early")
        self.at += count
        return bytes(self.data[self.at - count : self.at])

    def encoded(self, depth: int) -> "bytes | memoryview":
        """Check the next item, and return its bytes. Those of a view are not copied."""
        start = self.at
        self.item(depth)
        return self.data[start : self.at]

    def item(self, depth: int, packed: bool = False) -> "Any":
        self.items += 1
        if depth > limits.NESTING or self.items > limits.ITEMS:
            raise Refusal("the CBOR is too deep or has too many items")
        head = self.take(1)[0]
        major, info = head >> 5, head & 31
        if info > 27 or major == _TAG:
            raise Refusal("the CBOR holds a tag or an indefinite length")
        extra = self.take(1 << (info - 24)) if info >= 24 else b""
        value = int.from_bytes(extra, "big") if extra else info
        if major == _UNSIGNED:
            return value
        if major == _NEGATIVE:
            return -1 - value
        if major == _BYTES:
            return self.take(value)
        if major == _TEXT:
            try:
                return self.take(value).decode("utf-8")
            except UnicodeError:
                raise Refusal("the CBOR holds text that is not UTF-8")
        if major == _SIMPLE:
            return self.simple(info, value, extra)
        if value > limits.ITEMS:
            raise Refusal("the CBOR has too many items")
        if major == _ARRAY:
            read = self.encoded if packed else self.item
            return [read(depth + 1) for _ in range(value)]
        pairs: Map = {}
        for _ in range(value):
            key = self.item(depth + 1)
            if not isinstance(key, str) or key in pairs:
                raise Refusal("a CBOR map has a key that is repeated or is not text")
            pairs[key] = self.item(depth + 1, key == self.packed)
        return pairs

    def simple(self, info: int, value: int, extra: bytes) -> "Any":
        if _FALSE <= info <= _NULL:
            return (False, True, None)[info - _FALSE]
        if len(extra) < 2:
            raise Refusal("the CBOR holds an unknown simple value")
        if len(extra) == 2:
            return _half_float(value)
        return struct.unpack(">f" if len(extra) == 4 else ">d", extra)[0]


def loads(data: "bytes | memoryview", packed: "str | None" = None) -> "Any":
    """Decode one item. Raises Refusal if it is malformed or too large.

    The items of a list under the key `packed` stay encoded, in a tenth of the memory.
    """
    reader = _Reader(data, packed)
    value = reader.item(0)
    if reader.at != len(data):
        raise Refusal("bytes follow the CBOR item")
    return value
