"""Runs functions from the flash, so that their code takes none of the heap.

The stock MicroPython copies all that it imports into the heap. But the flash is mapped into memory,
and littlefs never moves a file that is not written to. So the last line of each module in
`somnode.pak` calls `move`, which points its functions at their code in that file.

A function is pointed only at bytes that equal its own. So if a later MicroPython lays out its
objects otherwise, the code stays in the heap and runs as before. The host's `flashing/pak.py` gives
the layout of the file.
"""

import struct
import sys
from array import array

import vfs
from rp2 import Flash
from uctypes import addressof, bytearray_at

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_PAK = "/somnode.pak"
_BLOCK_BYTES = 4096
_ENTRY, _ENTRY_BYTES = "<HHH", 6
_FOOTER, _FOOTER_BYTES = "<IH", 6
_FROM_END = 2
# MicroPython's mp_obj_fun_bc_t begins with its type, its module, its children and its code.
_FUNCTION = "PPPP"
_HEAP_SPAN_BYTES = 1 << 19


class _WatchedFlash:
    """The flash as a block device that cannot write, and that notes the last block read."""

    def __init__(self) -> None:
        self._flash: Any = Flash()
        self.ioctl = self._flash.ioctl
        self.last_block = 0

    def readblocks(self, block: int, buffer: bytearray, offset: int) -> None:
        """Read from a block, and note which."""
        self.last_block = block
        self._flash.readblocks(block, buffer, offset)


def _find_pak() -> "tuple[int, array[int]]":
    """Return where in the file its tables start, and the address of each of its blocks."""
    # littlefs is asked, since a search could find an old copy, which is free to be erased.
    flash: Any = _WatchedFlash()
    files: Any = vfs.VfsLfs2(flash, progsize=256)  # type: ignore[abstract]
    with files.open(_PAK, "rb") as file:
        file.seek(-_FOOTER_BYTES, _FROM_END)
        tables_at, count = struct.unpack(_FOOTER, file.read(_FOOTER_BYTES))
        block = flash.last_block
    start, addresses = addressof(Flash()), array("L", [0] * count)
    for i in range(count - 1, -1, -1):
        addresses[i] = start + block * _BLOCK_BYTES
        (block,) = struct.unpack("<I", bytearray_at(addresses[i], 4))  # the link to the one before
    return tables_at, addresses


def _code_in_flash(table_at: int) -> "list[bytearray]":
    found: list[bytearray] = []
    with open(_PAK, "rb") as file:
        file.seek(_tables_at + table_at)
        while True:
            block, offset, size = struct.unpack(_ENTRY, file.read(_ENTRY_BYTES))
            if not size:
                return found
            found.append(bytearray_at(_block_addresses[block] + offset, size))


def _move_function(function: object, module: object, candidates: "list[bytearray]") -> None:
    words = bytearray_at(id(function), struct.calcsize(_FUNCTION))
    kind, owner, children, code_at = struct.unpack(_FUNCTION, words)
    if owner != id(module) or abs(code_at - owner) > _HEAP_SPAN_BYTES:
        return  # it is imported, or has been moved under another name
    for i in range(len(candidates)):
        if bytearray_at(code_at, len(candidates[i])) == candidates[i]:
            struct.pack_into(_FUNCTION, words, 0, kind, owner, children, addressof(candidates[i]))
            return


def move(name: str, table_at: int) -> None:
    """Point a module's functions and methods at the flash. None of them may be running."""
    if not _block_addresses:
        return
    module, candidates = sys.modules[name], _code_in_flash(table_at)
    members = list(module.__dict__.values())
    for member in members:
        if isinstance(member, type) and getattr(member, "__module__", None) == name:
            members.extend(member.__dict__.values())
        elif type(member).__name__ == "function":
            _move_function(member, module, candidates)


try:
    _tables_at, _block_addresses = _find_pak()
except (OSError, TypeError):  # a MicroPython that does not say where its flash is mapped
    _tables_at, _block_addresses = 0, array("L")
