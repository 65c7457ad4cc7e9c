"""Compiles modules to MicroPython's .mpy format, and finds the functions in the result."""

import io
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from somnode.model.errors import SomnodeError

# A number is stored seven bits to a byte, highest first, so any count of these may precede one.
LEADING_ZERO = b"\x80"

_HEADER_BYTES = 4
_BYTECODE, _NATIVE, _VIPER = range(3)
# The kinds of constant object. Those below these have no data, and those between are numbers.
_STR, _BYTES, _TUPLE = 5, 6, 10
# A module's functions are one level down, and the methods of its classes are two.
_LEVELS = (1, 2)


@dataclass(frozen=True)
class FunctionCode:
    """Where a function lies in a .mpy file. Its record begins with a number, and then its code."""

    record_at: int
    code_at: int
    code_bytes: int
    is_machine_code: bool


def compile_module(text: str, name: str, machine: str = "armv6m") -> bytes:
    """Return a module as a .mpy file, without the numbers of its lines.

    Viper is never compiled on a board: the compilers of 1.26 to 1.28 have faults on Arm.
    """
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        source, compiled = Path(folder) / "module.py", Path(folder) / "module.mpy"
        source.write_text(text, encoding="utf-8")
        arguments = [f"-march={machine}", "-O3", "-s", name, "-o", str(compiled), str(source)]
        with mpy_cross.run(*arguments, stderr=subprocess.PIPE) as compiler:
            complaint = compiler.communicate()[1].decode(errors="replace").strip()
        if compiler.returncode:
            raise SomnodeError(f"mpy-cross could not compile {name}: {complaint}")
        return compiled.read_bytes()


def functions_in(compiled: bytes) -> list[FunctionCode]:
    """Return the functions and methods of a .mpy file, in the order in which it holds them."""
    file = io.BytesIO(compiled)
    file.seek(_HEADER_BYTES)
    names, objects = _number(file), _number(file)
    for _ in range(names):
        size, is_built_in = divmod(_number(file), 2)
        if not is_built_in:
            file.read(size + 1)
    for _ in range(objects):
        _skip_object(file)
    functions = list(_functions(file, 0))
    if file.tell() != len(compiled):
        raise SomnodeError("mpy-cross wrote a format that this release of somnode does not know.")
    return functions


def _number(file: io.BytesIO) -> int:
    number = 0
    while True:
        (byte,) = file.read(1)
        number = number << 7 | byte & 127
        if byte < 128:
            return number


def _skip_object(file: io.BytesIO) -> None:
    (kind,) = file.read(1)
    if kind == _TUPLE:
        for _ in range(_number(file)):
            _skip_object(file)
    elif kind in (_STR, _BYTES):
        file.read(_number(file) + 1)
    elif kind > _BYTES:
        file.read(_number(file))


def _functions(file: io.BytesIO, level: int) -> Iterator[FunctionCode]:
    record_at, head = file.tell(), _number(file)
    size, has_children, kind = head >> 3, head & 4, head & 3
    if level in _LEVELS:
        yield FunctionCode(record_at, file.tell(), size, kind != _BYTECODE)
    file.read(size)
    if kind in (_NATIVE, _VIPER):
        _number(file)
    for _ in range(_number(file) if has_children else 0):
        yield from _functions(file, level + 1)
