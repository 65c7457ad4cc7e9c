"""Thresholds that a user has set, kept in a small file beside the data, which never changes."""

import json
from pathlib import Path

from somnode.formats.files import read_text, remove_file, versioned_json, write_bytes
from somnode.formats.write_record import locked
from somnode.model.errors import SomnodeError, notices
from somnode.model.log import Log
from somnode.model.messages import run
from somnode.model.piezo_staging import MOST

VERSION = 1
WHOLE = ""  # the cage of a file that has only one


def path_of(source: Path) -> Path:
    """Return the file that holds the thresholds saved for `source`."""
    return source.with_name(f"{source.name}.thresholds.json")


def cage_of(log: Log | None) -> str:
    """Return the name under which the threshold of a log's piezo cage is saved."""
    return str(log.settings.get("cage", log.floor.label)) if log and log.floor else WHOLE


def read_all(source: Path) -> dict[str, float]:
    """Return the thresholds saved for `source`, by cage."""
    path = path_of(source)
    if not path.is_file():
        return {}
    try:
        stored = versioned_json(path, read_text(path), VERSION)
        return {cage: check(float(each)) for cage, each in stored["thresholds"].items()}
    except (ValueError, TypeError, LookupError, AttributeError, RecursionError):
        raise SomnodeError(
            f"{path} is not valid. Delete it, and ", run("threshold"), " again."
        ) from None


def check(threshold: float) -> float:
    """Return a threshold, or refuse one that the statistic cannot reach."""
    if not -MOST < threshold < MOST:
        raise SomnodeError(
            f"A threshold must lie between -{MOST} and {MOST}, and {threshold:g} does not."
        )
    return threshold


def saved(source: Path, cage: str = WHOLE) -> float | None:
    """Return a cage's saved threshold, if it has one, and give a notice that it is in force."""
    threshold = read_all(source).get(cage)
    if threshold is not None:
        whose, file = "" if cage == WHOLE else f" of {cage}", path_of(source).name
        notices.warning("The threshold%s is %g, as saved in %s.", whose, threshold, file)
    return threshold


def save(source: Path, cage: str, threshold: float | None) -> None:
    """Save one cage's threshold, or remove it if it is None. Other cages keep theirs."""
    with locked(path := path_of(source)):
        kept = {name: each for name, each in read_all(source).items() if name != cage}
        kept |= {} if threshold is None else {cage: check(threshold)}
        if kept:
            text = json.dumps({"version": VERSION, "thresholds": kept}, indent=2)
            write_bytes(path, f"{text}\n".encode())
        else:
            remove_file(path)
