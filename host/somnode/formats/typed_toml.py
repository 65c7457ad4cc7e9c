"""Opens TOML as people type it. Only what can have one meaning is mended."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path
from typing import Any

from somnode.formats.files import read_text
from somnode.formats.toml import Table
from somnode.model.errors import SomnodeError, notices

# Text and comments come first, so that nothing inside them is touched.
_SLIPS = re.compile(
    r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\#.*)"""
    r"|(?P<comma>=\s*\d+,\d\d?(?![\w:]))|(?P<truth>=\s*(?i:true|false)\b)"
    r"|(?P<ending>;+(?=[ \t]*(?:\#|$)))|;",
    re.MULTILINE,
)


def read_table(path: Path, keys: Collection[str], named: Collection[str]) -> Table:
    """`keys` are those of the top. In a table of `named`, keys are names and keep their case."""
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    try:
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            text = _SLIPS.sub(_mended, _untitled(text, path.name, keys))
            values = tomllib.loads(text)
        return Table(_lowered(values, path.name, named), path.name, "")
    except RecursionError:
        raise SomnodeError(f"{path.name} is nested too deeply to be read.") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.rstrip().split("\n")[int(found[1]) - 1 if found else -1 :][:1] or [""]
        raise SomnodeError(f"{path.name} is not valid TOML: {error}. {_hint(line[0])}") from None


def _untitled(text: str, name: str, keys: Collection[str]) -> str:
    lines = text.split("\n")
    for i, line in enumerate(lines):
        words = re.findall(r"\w+", line.lower())
        if not words or line.lstrip().startswith("#"):
            continue
        # A line that opens with a key is a setting with a slip in it, and must not be passed over.
        if re.search(r"[=\[`]", line) or words[0] in keys or not re.search("=", text):
            break
        notices.warning('%s, line %d: "%s" was taken for a title.', name, i + 1, line.strip()[:60])
        lines[i] = ""
    return "\n".join(lines)


def _mended(found: re.Match[str]) -> str:
    mended = {"comma": found[0].replace(",", "."), "truth": found[0].lower(), "ending": ""}
    return found[1] or mended.get(found.lastgroup or "", ",")


def _lowered(value: Any, file: str, named: Collection[str], are_names: bool = False) -> Any:
    if isinstance(value, list):
        return [_lowered(each, file, named) for each in value]
    if not isinstance(value, dict):
        return value
    table: dict[str, Any] = {}
    for key, each in value.items():
        own = key if are_names else key.lower()
        inner = _lowered(each, file, named, own in named and not are_names)
        if own in table:
            # Joined, [[Phases]] and [[phases]] would lose their order.
            raise SomnodeError(f"{file} writes {own} both as {key} and otherwise. Choose one way.")
        table[own] = inner
    return table


def _hint(line: str) -> str:
    shown = f"The line is: {line.strip()[:100]}"
    if re.search("[\u201c\u201d\u201e\u2018\u2019]", line):
        return f"Use straight quotes, not curly ones. {shown}"
    if "\\" in line:
        return f"Write a backslash as / or use single quotes. {shown}"
    if re.search(r"=\s*\d+,\d{3}", line):
        return f"That comma could mark a decimal or thousands. Use a point, or nothing. {shown}"
    if re.search(r"=\s*[^\s\"'\[{]", line):
        return f"Text, times and durations go in quotes. {shown}"
    return shown
