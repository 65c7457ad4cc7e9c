"""Opens TOML as people type it. Only what can have one meaning is corrected."""

import re
import tomllib
from collections.abc import Collection
from pathlib import Path

from somnode.formats.files import read_text
from somnode.formats.toml import Table
from somnode.model.errors import SomnodeError, notices

# Text and comments come first, so that nothing inside them is touched.
_TYPING_MISTAKES = re.compile(
    r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|\#.*)"""
    r"|(?P<comma>=\s*\d+,\d\d?(?![\w:]))|(?P<truth>=\s*(?i:true|false)\b)"
    r"|(?P<ending>;+(?=[ \t]*(?:\#|$)))|;",
    re.MULTILINE,
)


def read_table(path: Path, keys: Collection[str], named: Collection[str]) -> Table:
    """Return the top table of a TOML file, with its keys in lower case.

    `keys` are those of the top. In a table of `named`, keys are names and keep their case.
    """
    text = read_text(path).replace("\N{NO-BREAK SPACE}", " ")
    try:
        try:
            values = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            text = _TYPING_MISTAKES.sub(_corrected, _without_title(text, path.name, keys))
            values = tomllib.loads(text)
        return Table(_with_lower_case_keys(values, path.name, named), path.name, "")
    except RecursionError:
        raise SomnodeError(f"{path.name} is nested too deeply to be read.") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        lines = text.rstrip().split("\n")
        number = int(found[1]) if found else len(lines)
        line = lines[number - 1] if number <= len(lines) else ""
        raise SomnodeError(f"{path.name} is not valid TOML: {error}. {_hint(line)}") from None


def _without_title(text: str, name: str, keys: Collection[str]) -> str:
    lines = text.split("\n")
    for i, line in enumerate(lines):
        words = re.findall(r"\w+", line.lower())
        if not words or line.lstrip().startswith("#"):
            continue
        # A line that opens with a key is a setting with a mistake, and must not be passed over.
        if re.search(r"[=\[`]", line) or words[0] in keys or not re.search("=", text):
            break
        notices.warning('%s, line %d: "%s" was taken for a title.', name, i + 1, line.strip()[:60])
        lines[i] = ""
    return "\n".join(lines)


def _corrected(found: re.Match[str]) -> str:
    corrections = {"comma": found[0].replace(",", "."), "truth": found[0].lower(), "ending": ""}
    return found[1] or corrections.get(found.lastgroup or "", ",")


def _with_lower_case_keys(
    value: object, file: str, named: Collection[str], are_names: bool = False
) -> object:
    if isinstance(value, list):
        return [_with_lower_case_keys(each, file, named) for each in value]
    if not isinstance(value, dict):
        return value
    table: dict[str, object] = {}
    for key, each in value.items():
        lowered = key if are_names else key.lower()
        inner = _with_lower_case_keys(each, file, named, lowered in named and not are_names)
        if lowered in table:
            # Joined, [[Phases]] and [[phases]] would lose their order.
            raise SomnodeError(
                f"{file} writes {lowered} both as {key} and otherwise. Choose one way."
            )
        table[lowered] = inner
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
