"""Puts the source's names back into a board's traceback, which has only the short ones."""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator

from somnode.board.flashing import firmware
from somnode.board.flashing.short_modules import dotted_name

_FRAME = re.compile(r'File "([\w.]+)"')
_WORD = re.compile(r"\w+(?:\.\w+)*")


def restore_names(text: str, left_out: tuple[str, ...] = firmware.VIRTUAL_ONLY) -> str:
    """Return a traceback or a fault's message from this release's firmware, with its full names.

    A short name has one meaning in the module of the last frame. Otherwise all its meanings are
    given, with "|" between them. `left_out` is as for `firmware.slim_modules`: a Pico's by default.
    """
    readable = firmware.readable_modules(left_out)
    shortened = firmware.board_modules(left_out)
    anywhere: dict[str, set[str]] = defaultdict(set)
    in_module: dict[str, dict[str, str]] = {}
    for (place, source), (short_place, short) in zip(
        readable.items(), shortened.items(), strict=True
    ):
        names = dict(zip(_names(short), _names(source), strict=True))
        for short_name, name in names.items():
            anywhere[short_name].add(name)
        in_module[dotted_name(short_place)] = names | {dotted_name(short_place): dotted_name(place)}
    lines, known = [], dict[str, str]()
    for line in text.split("\n"):
        if frame := _FRAME.search(line):
            known = in_module.get(frame[1], {})
        meanings = {short: "|".join(sorted(each)) for short, each in anywhere.items()} | known
        lines.append(_replaced(line, meanings))
    return "\n".join(lines)


def _names(text: str) -> Iterator[str]:
    for node in ast.walk(ast.parse(text)):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Attribute):
            yield node.attr


def _replaced(line: str, meanings: dict[str, str]) -> str:
    return _WORD.sub(lambda found: meanings.get(found[0], found[0]), line)
