"""Reads the values of a TOML table, with errors that say where a mistake is and what was meant."""

import difflib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from somnode.model.durations import format_duration, parse_duration
from somnode.model.errors import SomnodeError
from somnode.model.messages import KeyReference, Message
from somnode_protocol import limits


def suggestion(word: str, known: Sequence[str]) -> str:
    """Return a sentence that offers the closest known word, or else lists them all."""
    lowered = {each.lower(): each for each in known}
    close = difflib.get_close_matches(word.lower(), lowered, n=1)
    return f'Did you mean "{lowered[close[0]]}"?' if close else f"Use one of: {', '.join(known)}."


class Table:
    """One table of a file. `where` places it for the reader, as in "phase 2".

    `kind` tells a form which of its fields the keys are, as in "phase".
    """

    def __init__(self, values: object, file: str, where: str, kind: str = "") -> None:
        self._kind = kind
        self._file = file
        self._where = where
        if not isinstance(values, dict):
            raise self.error("it must be a table of keys and values.")
        self.values: dict[str, Any] = values

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, *problem: str) -> SomnodeError:
        """Return an error that says where this table is, for the caller to raise."""
        return SomnodeError(f"{', '.join(filter(None, (self._file, self._where)))}: ", *problem)

    def about(self, key: str, in_file: str, in_form: str) -> Message:
        """Return words about a key. A form that has a "{field}" for the key shows `in_form`."""
        return Message(KeyReference(self._kind, key, in_file, in_form))

    def key_name(self, key: str) -> Message:
        """Return a key's name, which a form replaces with the label of its field."""
        return self.about(key, key, "{field}")

    def allow(self, *known: str) -> "Table":
        """Raise SomnodeError if the table has a key that is not known, and otherwise return it."""
        for key in self.values:
            if key not in known:
                raise self.error(f'unknown key "{key}". {suggestion(key, known)}')
        return self

    def refuse(self, reason: str, *keys: str) -> None:
        """Raise SomnodeError, with the reason, if the table has any of these keys."""
        for key in keys:
            if key in self.values:
                raise self.error(f"{reason}. Remove {key}.")

    def require(self, key: str, example: str) -> object:
        """Return a key's value, or raise SomnodeError with an example of the missing line."""
        if key not in self.values:
            in_file = f"{key} is missing. Add a line such as {key} = {example}."
            raise self.error(self.about(key, in_file, "{field} is empty. Fill it in."))
        return self.values[key]

    def nested(self, values: object, where: str) -> "Table":
        """Return other values as a table that errors place inside this one."""
        kind = where.partition(" ")[0] or self._kind
        return Table(values, self._file, ", ".join(filter(None, (self._where, where))), kind)

    def table(self, key: str) -> "Table":
        """Return the table under a key, which is empty if the key is absent."""
        return self.nested(self.values.get(key, {}), key)

    def text(self, key: str, example: str) -> str:
        """Return a required text, without its surrounding spaces."""
        value = self.require(key, f'"{example}"')
        if not isinstance(value, str) or not value.strip():
            raise self.error(self.key_name(key), f' must be text in quotes, such as "{example}".')
        if re.search(r"[\x00-\x1f]", value.strip()):
            raise self.error(
                self.key_name(key),
                " holds a control character. Write a backslash as / or use single quotes.",
            )
        return value.strip()

    def name(self, key: str, example: str) -> str:
        """Return a required name that fits a board. A whole number will do as one."""
        value = self.values.get(key)
        text = str(value) if type(value) is int else self.text(key, example)
        if len(text.encode()) > limits.NAME_BYTES:
            raise self.error(
                self.key_name(key), f" is longer than {limits.NAME_BYTES} bytes. Shorten it."
            )
        return text

    def path(self, key: str, example: str, folder: Path) -> Path:
        """Return a required path, taken from `folder` unless it is absolute."""
        return folder / self.text(key, example).replace("\\", "/")

    def listed(self, key: str) -> list[object]:
        """Return a key's list, which is empty if absent. A lone value is a list of one."""
        value = self.values.get(key, [])
        return value if isinstance(value, list) else [value]

    def flag(self, key: str) -> bool:
        """Return a value that is true or false, and false if absent."""
        value = self.values.get(key, False)
        if not isinstance(value, bool):
            raise self.error(
                self.key_name(key), f" is {value!r}. It must be true or false, with no quotes."
            )
        return value

    def choice(self, key: str, word: object, known: Sequence[str]) -> str:
        """Return the known word that the value of `key` means, in any letter case."""
        for each in known:
            if str(word).strip().lower() == each.lower():
                return each
        raise self.error(self.key_name(key), f' cannot be "{word}". {suggestion(str(word), known)}')

    def whole(self, key: str, bounds: tuple[int, int], default: int) -> int:
        """Return a whole number within inclusive bounds."""
        value = self.values.get(key, default)
        if isinstance(value, str) and re.fullmatch(r"\d{1,9}", value):
            value = int(value)
        if type(value) not in (int, float) or value % 1 or not bounds[0] <= value <= bounds[1]:
            raise self.error(
                self.key_name(key),
                f" is {value!r}. It must be a whole number from {bounds[0]} to {bounds[1]}.",
            )
        return int(value)

    def wholes(self, key: str, bounds: tuple[int, int], default: list[int]) -> list[int]:
        """Return a list of whole numbers, each within inclusive bounds."""
        if key not in self.values:
            return default
        return [self.nested({key: each}, "").whole(key, bounds, 0) for each in self.listed(key)]

    def number(self, key: str, bounds: tuple[float, float]) -> float:
        """Return the number under a key that is present, within inclusive bounds."""
        value = self.values[key]
        if type(value) not in (int, float) or not bounds[0] <= value <= bounds[1]:
            raise self.error(
                self.key_name(key),
                f" is {value!r}. It must be a number from {bounds[0]:g} to {bounds[1]:g}.",
            )
        return float(value)

    def percent(self, key: str) -> int:
        """Return as a percentage a probability from 0 to 1, which is 0 if absent."""
        value = self.values.get(key, 0)
        if type(value) not in (int, float) or not 0 <= value <= 1:
            raise self.error(
                self.key_name(key), f" is {value!r}. It must be a number from 0 to 1, such as 0.9."
            )
        return round(100 * float(value))

    def duration_s(
        self, key: str, bounds: tuple[int, int], default: int | None = None, example: str = "24h"
    ) -> int:
        """Return a duration such as "6h" in seconds. It is required if it has no default."""
        if default is not None and key not in self.values:
            return default
        value = self.require(key, f'"{example}"')
        try:
            seconds = parse_duration(str(value))
        except ValueError as error:
            raise self.error(self.key_name(key), f": {error}.") from None
        if not bounds[0] <= seconds <= bounds[1]:
            minimum, maximum = map(format_duration, bounds)
            raise self.error(
                self.key_name(key), f' is "{value}". It must be from {minimum} to {maximum}.'
            )
        return seconds
