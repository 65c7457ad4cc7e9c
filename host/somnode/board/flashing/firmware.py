"""The files that make up a board's firmware."""

import struct
import subprocess
import tempfile
from pathlib import Path

from somnode.board.flashing.constants import PACKAGES
from somnode.board.flashing.slimming import drop_unused, shorten_names, slim
from somnode.model.errors import SomnodeError

PAK = "somnode.pak"
_HOST_ONLY = ("native_numba.py", "interfaces.py")
_VIRTUAL_ONLY = ("virtual.py", "desktop.py")
_SCRIPTS = ("boot.py", "main.py")


def sources() -> dict[Path, Path]:
    """Map each file's place in its package to its place here."""
    return {
        path.relative_to(package.parent): path
        for package in PACKAGES.values()
        for path in sorted(package.rglob("*.py"))
        if path.name not in _HOST_ONLY
    }


def slim_modules(left_out: tuple[str, ...]) -> dict[Path, str]:
    """Return the text of each module, but for those with one of these names in their path."""
    slimmed = {
        place: slim(path.read_text(encoding="utf-8"))
        for place, path in sources().items()
        if not set(place.parts) & set(left_out)
    }
    return shorten_names(drop_unused(slimmed))


def compile_module(text: str, name: str, optimise: bool = True, machine: str = "armv6m") -> bytes:
    """Viper is never compiled on a board: the compilers of 1.26 to 1.28 have faults on Arm."""
    import mpy_cross

    with tempfile.TemporaryDirectory() as folder:
        source, compiled = Path(folder) / "module.py", Path(folder) / "module.mpy"
        source.write_text(text, encoding="utf-8")
        level = "-O3" if optimise else "-O0"  # the first drops the numbers of the lines
        arguments = [f"-march={machine}", level, "-s", name, "-o", str(compiled), str(source)]
        with mpy_cross.run(*arguments, stderr=subprocess.PIPE) as compiler:
            complaint = compiler.communicate()[1].decode(errors="replace").strip()
        if compiler.returncode:
            raise SomnodeError(f"mpy-cross could not compile {name}: {complaint}")
        return compiled.read_bytes()


def pack(modules: dict[Path, str]) -> bytes:
    """`main.py` gives the layout."""
    index, code = b"", b""
    for place, text in modules.items():
        index += f"/{place.with_suffix('').as_posix()}:{len(code):6}".encode()
        code += compile_module(text, place.stem)
    return struct.pack("<H", len(index)) + index + code


def pico_modules() -> dict[Path, str]:
    return slim_modules(_VIRTUAL_ONLY + _SCRIPTS)


def pico_files() -> dict[str, bytes]:
    """Return what goes in the root of a Pico's flash, in the order in which to install it."""
    scripts = {path.name: path.read_bytes() for path in sources().values() if path.name in _SCRIPTS}
    return {PAK: pack(pico_modules())} | scripts
