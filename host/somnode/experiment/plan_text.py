"""Lays out as text what `plan.py` says of an experiment."""

import re
import textwrap
from collections.abc import Iterator
from datetime import datetime, timedelta

from somnode.model.durations import format_duration
from somnode.model.messages import Vocabulary, command, reword
from somnode.model.plan import CagePlan, ExperimentPlan
from somnode.support import wording
from somnode.support.wording import table
from somnode_protocol.settings import labels_of

_WIDTH = 100


def wrapped(sentences: list[str], indent: str = "") -> list[str]:
    """Return sentences as lines. A number stays on the line of the word after it."""
    text = re.sub(r"(?<=\d) ", "\0", " ".join(sentences))
    lines = textwrap.wrap(text, _WIDTH, initial_indent=indent, subsequent_indent=indent)
    return [line.replace("\0", " ") for line in lines]


def _protocol(cage: CagePlan, start_name: str) -> Iterator[str]:
    length = f"lasts {format_duration(cage['duration_s'])}" if cage["duration_s"] else None
    start = datetime.fromisoformat(cage["assumed_start"]) if cage["assumed_start"] else None
    since = f"If started on {start:%a %Y-%m-%d at %H:%M}" if start else f"From {start_name}"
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


def _table_rows(name: str, cage: CagePlan) -> Iterator[list[str]]:
    """Yield a row for a cage, and one for each piezo sensor of its board that only records."""
    kind = cage["input"]["type"]
    channels = list(zip(labels_of(dict(cage["input"])), cage["input"]["channels"], strict=True))
    own_channels = channels[: len(channels) - len(cage["floors"])]
    wiring = ", ".join(f"{_input_name(label)} {number}" for label, number in own_channels)
    yield [
        name,
        cage["animal"] or "-",
        cage["group"] or "-",
        cage["board"] or "-",
        f"{kind}: {wiring}",
        cage["template"] or "none: logs features to train on",
    ]
    for sensor in cage["floors"]:
        yield [
            sensor["cage"],
            sensor["animal"] or "-",
            sensor["group"] or "-",
            "the same" if sensor["cage"] == name else f"that of {name}",
            f"{kind}: piezo {sensor['channel']}",
            sensor["template"],
        ]


def plan_lines(plan: ExperimentPlan, vocabulary: Vocabulary) -> Iterator[str]:
    """Yield the lines of the text, in a front end's words for any commands that it names."""
    plan = reword(plan, vocabulary)
    yield f'"{plan["name"]}" is valid.\n'
    rows = [["Cage", "Animal", "Group", "Board", "Input", "Template"]]
    by_protocol: dict[str, list[str]] = {}
    for name, cage in plan["cages"].items():
        rows += _table_rows(name, cage)
        protocol = repr((cage["phases"], cage["explanation"], cage["assumed_start"]))
        by_protocol.setdefault(protocol, []).append(name)
    yield from table(rows, numeric=False)
    for cages in by_protocol.values():
        yield ""
        if len(by_protocol) > 1:
            yield from wrapped([f"{wording.cages(cages)}:"])
        yield from _protocol(plan["cages"][cages[0]], reword(command("start"), vocabulary))
    for warning in plan["warnings"]:
        yield from ["", *wrapped([f"Note: {warning}"])]
    for suggestion in plan["suggestions"]:
        yield from ["", *wrapped([f"Suggestion: {suggestion}"])]
