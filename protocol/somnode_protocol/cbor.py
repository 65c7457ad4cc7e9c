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
        return
    for info, layout in enumerate((">B", ">H", ">I", ">Q")):
        if value >> (8 << info) == 0:
            out.append(major << 5 | 24 + info)
            out.extend(struct.pack(layout, value))
            return
    raise ValueError("an integer does not fit 64 bits")


def _put(out: bytearray, value: object) -> None:
    if value is None:
        _put_head(out, _SIMPLE, _NULL)
    elif isinstance(value, bool):
        _put_head(out, _SIMPLE, _TRUE if value else _FALSE)
    elif isinstance(value, int):
        if value < 0:
            _put_head(out, _NEGATIVE, -1 - value)
        else:
            _put_head(out, _UNSIGNED, value)
    elif isinstance(value, float):
        out.append(_SIMPLE << 5 | _DOUBLE)
        out.extend(struct.pack(">d", value))
    elif isinstance(value, (bytes, bytearray, str)):
        data = value.encode() if isinstance(value, str) else value
        _put_head(out, _TEXT if isinstance(value, str) else _BYTES, len(data))
        out.extend(data)
    elif isinstance(value, (list, tuple)):
        _put_head(out, _ARRAY, len(value))
        for item in value:
            _put(out, item)
    elif isinstance(value, dict):
        _put_head(out, _MAP, len(value))
        # The RFC's deterministic order. MicroPython's own order of keys is arbitrary.
        for key in sorted(value, key=lambda text: (len(text.encode()), text)):
            _put(out, key)
            _put(out, value[key])
    else:
        raise TypeError("a value has no CBOR form")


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

    def encoded(self, depth: int) -> bytes:
        start = self.at
        self.item(depth)
        return bytes(self.data[start : self.at])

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
