"""Applies a form's edits to an experiment that was changed elsewhere while the form was open."""

from somnode.model.errors import SomnodeError

_ABSENT = object()


def merged(opened: object, edited: object, current: object, place: str = "") -> object:
    """Return `current`, with the changes that turned `opened` into `edited`.

    Raises SomnodeError if both sides changed the same value in different ways.
    """
    if edited == opened:
        return current
    if current in (opened, edited):
        return edited
    if opened is _ABSENT:
        opened = {}
    if isinstance(opened, dict) and isinstance(edited, dict) and isinstance(current, dict):
        values = {}
        for key in edited | current:
            old, ours, theirs = (each.get(key, _ABSENT) for each in (opened, edited, current))
            values[key] = merged(old, ours, theirs, f"{place}.{key}")
        return {key: value for key, value in values.items() if value is not _ABSENT}
    if place == ".phases" and (phases := _matching_phases(opened, edited, current)) is not None:
        return [
            merged(old, ours, theirs, f"{place}.{number}")
            for number, (old, ours, theirs) in enumerate(phases, 1)
        ]
    raise SomnodeError(
        f"Nothing was saved, because {place[1:]} was also changed in another tab or program."
        " Reload the page to see that change, or save under another name."
    )


def _matching_phases(*versions: object) -> list[tuple[object, ...]] | None:
    """Return the versions of each phase, or None unless all have the same names in one order."""
    lists = [phases for phases in versions if isinstance(phases, list)]
    orders = {tuple(phase.get("name") for phase in phases) for phases in lists}
    if len(lists) < len(versions) or len(orders) > 1:
        return None
    return list(zip(*lists, strict=True))
