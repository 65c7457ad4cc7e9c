"""Lays out as text what `plan.py` says of an experiment."""

import re
import textwrap
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

from somnode.model.durations import format_duration
from somnode.support import wording
from somnode.support.wording import table
from somnode_protocol.settings import labels_of

_WIDTH = 100
_PROTOCOL = ("phases", "explanation", "assumed_start")


def wrapped(sentences: list[str], indent: str = "") -> list[str]:
    """A number stays on the line of the word after it."""
    text = re.sub(r"(?<=\d) ", "\0", " ".join(sentences))
    lines = textwrap.wrap(text, _WIDTH, initial_indent=indent, subsequent_indent=indent)
    return [line.replace("\0", " ") for line in lines]


def _protocol(cage: dict[str, Any]) -> Iterator[str]:
    length = f"lasts {format_duration(cage['duration_s'])}" if cage["duration_s"] else None
    start = cage["assumed_start"] and datetime.fromisoformat(cage["assumed_start"])
    since = f"If started on {start:%a %Y-%m-%d at %H:%M}" if start else "From somnode start"
    yield f"{since}, it {length or 'runs until stopped'}.\n"
    for phase in cage["phases"]:
        begins = f"{format_duration(phase['start_s'])} in" if phase["start_s"] else "the start"
        if start and phase["start_s"]:
            begins += f" ({start + timedelta(seconds=phase['start_s']):%a %H:%M})"
        yield f"  {phase['name']}: from {begins}, {phase['timing']}"
        yield from wrapped(phase["explanation"], " " * 6)
    if cage["explanation"]:
        yield ""
        yield from wrapped(cage["explanation"], "  ")


def _input_name(label: str) -> str:
    return "piezo" if label.startswith("PIEZO") else label


def explained(plan: dict[str, Any]) -> Iterator[str]:
    yield f'"{plan["name"]}" is valid.\n'
    rows = [["Cage", "Animal", "Group", "Board", "Input", "Template"]]
    alike: dict[str, list[str]] = {}
    for name, cage in plan["cages"].items():
        channels = cage["input"]["channels"]
        pairs = list(zip(labels_of(cage["input"]), channels, strict=True))
        pairs = pairs[: len(pairs) - len(cage["floors"])]
        wiring = f"{cage['input']['type']}: " + ", ".join(
            f"{_input_name(label)} {n}" for label, n in pairs
        )
        names = (cage[key] or "-" for key in ("animal", "group", "board"))
        rows.append([name, *names, wiring, cage["template"] or "none: logs features to train on"])
        for floor in cage["floors"]:
            own = [floor[key] or "-" for key in ("cage", "animal", "group")]
            channel = f"{cage['input']['type']}: piezo {floor['channel']}"
            rows.append(
                [
                    *own,
                    "the same" if floor["cage"] == name else f"that of {name}",
                    channel,
                    floor["template"],
                ]
            )
        alike.setdefault(repr([cage[key] for key in _PROTOCOL]), []).append(name)
    yield from table(rows, numeric=False)
    for cages in alike.values():
        yield ""
        if len(alike) > 1:
            yield from wrapped([f"{wording.cages(cages)}:"])
        yield from _protocol(plan["cages"][cages[0]])
    for warning in plan["warnings"]:
        yield from ["", *wrapped([f"Note: {warning}"])]
