"""Packs the firmware's modules as one file, whose functions a Pico can run where they lie.

The file holds these, with every number little-endian:

| Part | Read by | Holds |
|---|---|---|
| Index | `main.py` | Its own size (2 bytes), then each module's path, a colon and its start |
| Modules | `import` | A .mpy file each |
| Tables | `in_flash.py` | For each module, an entry for each function, and then an empty one |
| Footer | `in_flash.py` | Where the tables start, and the count of the file's blocks |

littlefs scatters a file over blocks, so a module is padded until no function crosses from one
block to the next.
"""

import itertools
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from somnode.board.flashing.mpy import LEADING_ZERO, FunctionCode, compile_module, functions_in
from somnode.board.flashing.short_modules import dotted_name
from somnode.board.flashing.uf2 import SECTOR_BYTES

_ENTRY = struct.Struct("<HHH")  # the block of the file, the offset in that block, and the size
_FOOTER = struct.Struct("<IH")
_WORD_BYTES = 4
# Every module names the loader, so it goes at the top of the pak, where its name is short.
_LOADER = "in_flash"
_LAST_LINE = f"\n__import__('{_LOADER}').move(__name__, {{}})\n"


@dataclass(frozen=True)
class _Module:
    name: str
    compiled: bytes
    functions: list[FunctionCode]


def pack(modules: dict[Path, str]) -> bytes:
    """Compile modules for a Pico, and return them as one file."""
    compiled = list(_compiled(modules))
    code_at = 2 + len(_index({module.name: 0 for module in compiled}))
    code, starts, tables = b"", {}, {}
    waiting = compiled.copy()
    while waiting:
        at = code_at + len(code)
        module = min(waiting, key=lambda each: _waste(each, at))
        waiting.remove(module)
        starts[module.name] = len(code)
        padded, tables[module.name] = _placed(module, at)
        code += padded
    index = _index(starts)
    body = struct.pack("<H", len(index)) + index + code
    all_tables = b"".join(tables[module.name] for module in compiled)
    last_block, _ = block_and_offset(len(body) + len(all_tables) + _FOOTER.size - 1)
    return body + all_tables + _FOOTER.pack(len(body), last_block + 1)


def block_and_offset(position: int) -> tuple[int, int]:
    """Return which of a file's blocks holds a byte, and where in that block it lies.

    Each block but the first starts with links: one, and one more for each time that 2 divides the
    block's number.
    """
    for block in itertools.count():
        position += _WORD_BYTES * (block & -block).bit_length()
        if position < SECTOR_BYTES:
            break
        position -= SECTOR_BYTES
    return block, position


def _compiled(modules: dict[Path, str]) -> Iterator[_Module]:
    """Compile each module. One with functions gets a last line that moves them out of the heap."""
    table_at = 0
    for place, text in modules.items():
        name = _LOADER if place.stem == _LOADER else place.with_suffix("").as_posix()
        moves = "def " in text and name != _LOADER
        last_line = _LAST_LINE.format(table_at) if moves else ""
        # A board has the dotted name anyway, so as the name of the source it costs nothing.
        compiled = compile_module(text + last_line, dotted_name(Path(name)))
        functions = functions_in(compiled) if moves else []
        table_at += _ENTRY.size * (len(functions) + 1)
        yield _Module(name, compiled, functions)


def _index(starts: dict[str, int]) -> bytes:
    return "".join(f"/{name}:{start:6}" for name, start in starts.items()).encode()


def _padding(function: FunctionCode, position: int) -> int:
    """Return how far code at this position must move, to be aligned and within one block."""
    alignment = -position % _WORD_BYTES if function.is_machine_code else 0
    _, offset = block_and_offset(position + alignment)
    if offset + function.code_bytes > SECTOR_BYTES:
        return alignment + SECTOR_BYTES - offset
    return alignment


def _placed(module: _Module, at: int) -> tuple[bytes, bytes]:
    """Return a module as it is padded to start at this position, and its table."""
    padded, table, copied = b"", b"", 0
    for function in module.functions:
        padded += module.compiled[copied : function.record_at]
        copied = function.record_at
        position = at + len(padded) + function.code_at - function.record_at
        padding = _padding(function, position)
        padded += LEADING_ZERO * padding
        table += _ENTRY.pack(*block_and_offset(position + padding), function.code_bytes)
    return padded + module.compiled[copied:], table + bytes(_ENTRY.size)


def _waste(module: _Module, at: int) -> tuple[int, int]:
    """Rank the modules that could come next: by padding, and then the largest first."""
    padding = len(_placed(module, at)[0]) - len(module.compiled)
    return 50 * padding // len(module.compiled), -len(module.compiled)
