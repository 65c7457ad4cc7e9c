"""Minimum bouts and light times that a user has saved beside a source, which never changes."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

from somnode.analysis.options import AnalysisOptions
from somnode.formats.files import read_text, remove_file, versioned_json, write_bytes
from somnode.model.errors import SomnodeError, notices

VERSION = 1
KEYS = ("min_bout_s", "min_bout_3_s", "lights_on", "light_s")


def path_of(source: Path) -> Path:
    return source.with_name(f"{source.name}.analysis.json")


def read(source: Path) -> dict[str, Any]:
    if not (path := path_of(source)).is_file():
        return {}
    try:
        stored = versioned_json(path, read_text(path), VERSION)
        own = {k: x for k, x in dict(stored["options"]).items() if k in KEYS and x is not None}
        AnalysisOptions(**own)
        if not isinstance(own.get("lights_on", ""), str | int | float):
            raise TypeError
    except (ValueError, TypeError, LookupError, RecursionError):
        raise SomnodeError(f"{path} is not valid. Delete it, and save again.") from None
    return own


def over(options: AnalysisOptions, source: Path) -> AnalysisOptions:
    own = {key: each for key, each in read(source).items() if key not in options.given}
    if own:
        listed = ", ".join(f"{key} = {each}" for key, each in own.items())
        notices.warning("%s sets %s.", path_of(source).name, listed)
    return replace(options, **own)


def save(source: Path, chosen: dict[str, Any]) -> None:
    """Only what differs from the defaults is kept."""
    own = {
        key: chosen[key]
        for key in KEYS
        if chosen.get(key) not in (None, getattr(AnalysisOptions, key))
    }
    if own:
        text = json.dumps({"version": VERSION, "options": own}, indent=2)
        write_bytes(path_of(source), f"{text}\n".encode())
    else:
        remove_file(path_of(source))
