"""Checks an old MAT file before SciPy reads it.

SciPy sets aside as much memory as a variable claims, and crashes on a type that it does not know.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path

DEFLATE_RATIO = 1100  # no stream unpacks to more than 1032 times its size

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_PLAIN_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
# By an array's class: how many plain elements it opens with. Any other class holds numbers.
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_LEADING_ELEMENTS = {_CELL: 3, _STRUCT: 5, _OBJECT: 6, _SPARSE: 6, _FUNCTION: 3, _OPAQUE: 4}
_COMPLEX = 0x800


def check_structure(path: Path) -> None:
    """Raise ValueError, or an error of `struct` or `zlib`, if the file is not safe to load."""
    size = path.stat().st_size
    with path.open("rb") as file:
        order = {b"IM": "<", b"MI": ">"}.get(file.read(_HEADER_BYTES)[-2:])
        while order and len(tag := file.read(8)) == 8:
            kind, length = struct.unpack(f"{order}II", tag)
            if file.tell() + length > size:
                raise ValueError(f"a variable claims {length} bytes that are not there")
            body = memoryview(file.read(length))
            if kind == _COMPRESSED:
                kind, body = next(_elements(memoryview(zlib.decompress(body)), order))
            if kind == _MATRIX:
                _check_array(body, order)


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    at = 0
    while at < len(data):
        kind, length = struct.unpack_from(f"{order}II", data, at)
        start = at + 8
        if kind >> 16:  # a small element shares its tag's eight bytes
            kind, length, start = kind & 0xFFFF, kind >> 16, at + 4
        if start + length > len(data):
            raise ValueError(f"a variable claims {length} bytes that are not there")
        yield kind, data[start : start + length]
        at = start + length + -(start + length) % 8


def _check_array(body: memoryview, order: str) -> None:
    if not len(body):
        return
    elements = list(_elements(body, order))
    flags = struct.unpack_from(f"{order}II", elements[0][1])[0]
    kind = flags & 0xFF
    plain = _LEADING_ELEMENTS.get(kind, 4)
    if flags & _COMPLEX:
        plain += 1  # the imaginary part
    if len(elements) < plain or len(elements[0][1]) != 8:
        raise ValueError("a variable is not whole")
    if kind not in (_SPARSE, _OPAQUE):
        shape = struct.unpack(f"{order}{len(elements[1][1]) // 4}i", elements[1][1])
        if not 0 <= math.prod(shape) <= len(body):
            raise ValueError(f"a variable claims the shape {shape}, which it cannot hold")
    for i, (element_type, inner) in enumerate(elements):
        if element_type not in (_PLAIN_TYPES if i < plain else {_MATRIX}):
            raise ValueError(f"a variable has the unknown type {element_type}")
        if i >= plain:
            _check_array(inner, order)
