"""The files that make up a board's firmware."""

import functools
from pathlib import Path

from somnode.board.flashing.constants import PACKAGES
from somnode.board.flashing.mpy import compile_module as compile_module
from somnode.board.flashing.pak import pack
from somnode.board.flashing.shared_names import share_names
from somnode.board.flashing.short_modules import shorten_modules
from somnode.board.flashing.short_names import shorten_names, shorten_parameters
from somnode.board.flashing.slimming import drop_unused, slim

PAK = "somnode.pak"
# Files and folders, by their names with no ending.
HOST_ONLY = ("native_numba", "interfaces")
VIRTUAL_ONLY = ("virtual", "desktop")
SCRIPTS = ("boot", "main")


def sources() -> dict[Path, Path]:
    """Map the place in its package of each file that a board may need to its path here."""
    return {
        path.relative_to(package.parent): path
        for package in PACKAGES.values()
        for path in sorted(package.rglob("*.py"))
        if path.stem not in HOST_ONLY
    }


@functools.cache
def readable_modules(left_out: tuple[str, ...]) -> dict[Path, str]:
    """Return what a board needs of each module that has none of these names in its path."""
    slimmed = {
        place: slim(path.read_text(encoding="utf-8"))
        for place, path in sources().items()
        if not set(place.with_suffix("").parts) & {*left_out, *SCRIPTS}
    }
    return drop_unused(slimmed)


def slim_modules(left_out: tuple[str, ...]) -> dict[Path, str]:
    """Return `readable_modules` with short private names. A script can still call into them."""
    return shorten_parameters(shorten_names(readable_modules(left_out)))


@functools.cache
def board_modules(left_out: tuple[str, ...]) -> dict[Path, str]:
    """Return `slim_modules` as a board gets them, with every name short, in the same order."""
    return share_names(shorten_modules(slim_modules(left_out)))


def pico_modules() -> dict[Path, str]:
    """Return the slimmed text of each of a Pico's modules, with the names that are public."""
    return slim_modules(VIRTUAL_ONLY)


def pico_files() -> dict[str, bytes]:
    """Return what goes in the root of a Pico's flash, in the order in which to install it."""
    scripts = {path.name: path.read_bytes() for path in sources().values() if path.stem in SCRIPTS}
    return {PAK: pack(board_modules(VIRTUAL_ONLY))} | scripts
