"""Tells any monitor of this user's that a person has seen its alerts.

A board keeps the acknowledgement of its own alarms. This is for the alerts that no board knows of,
such as its own silence.
"""

import hashlib
import time
from contextlib import suppress
from pathlib import Path

from somnode.formats.files import replace_file
from somnode.model.errors import SomnodeError
from somnode.support.state import state_folder

_EVERY_CAGE = "all"
_ANY_CAGE = "any"


def _path_of(key: str) -> Path:
    return state_folder("acknowledged") / key


def _key_of(cage: str) -> str:
    return hashlib.sha256(cage.encode()).hexdigest()[:32]


def record(cages: list[str] | None) -> None:
    """Note that the alerts so far about some cages, or with None about all, have been seen."""
    keys = [_EVERY_CAGE] if cages is None else map(_key_of, cages)
    for key in (*keys, _ANY_CAGE):
        with suppress(SomnodeError):  # which costs no more than a reminder
            replace_file(_path_of(key), repr(time.time()).encode())


def last_s(cage: str | None) -> float:
    """Return when a cage's alerts were last acknowledged, or with None any cage's. 0 is never."""
    times_s = [0.0]
    for key in (_ANY_CAGE,) if cage is None else (_EVERY_CAGE, _key_of(cage)):
        with suppress(OSError, ValueError):
            times_s.append(float(_path_of(key).read_bytes()))
    return max(times_s)
