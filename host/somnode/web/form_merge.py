"""Applies a form's edits to an experiment that was changed elsewhere while the form was open."""

from typing import Any

from somnode.model.errors import SomnodeError

_ABSENT: Any = object()


def merged(opened: Any, edited: Any, current: Any, place: str = "") -> Any:
    """Return `current`, with the changes that turned `opened` into `edited`.

    Raises SomnodeError if both sides changed the same value in different ways.
    """
    if edited == opened:
        return current
    if current in (opened, edited):
        return edited
    versions = ({} if opened is _ABSENT else opened), edited, current
    if all(isinstance(each, dict) for each in versions):
        values = {}
        for key in edited | current:
            old, ours, theirs = (each.get(key, _ABSENT) for each in versions)
            values[key] = merged(old, ours, theirs, f"{place}.{key}")
        return {key: value for key, value in values.items() if value is not _ABSENT}
    if place == ".phases" and _same_phases(versions):
        return [
            merged(old, ours, theirs, f"{place}.{number}")
            for number, (old, ours, theirs) in enumerate(zip(*versions, strict=True), 1)
        ]
    raise SomnodeError(
        f"Nothing was saved, because {place[1:]} was also changed in another tab or program."
        " Reload the page to see that change, or save under another name."
    )


def _same_phases(versions: tuple[Any, ...]) -> bool:
    """Return whether each version has the same phases in the same order, going by their names."""
    if not all(isinstance(phases, list) for phases in versions):
        return False
    return len({tuple(phase.get("name") for phase in phases) for phases in versions}) == 1
