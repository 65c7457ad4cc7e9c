"""Writes the commented text of a new experiment file."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass

from somnode.experiment.file import DEFAULT_LIMITS
from somnode.experiment.starter_protocols import StarterProtocol
from somnode.formats.animal_sheet import ListedAnimal
from somnode.support.wording import one_line

# The groups whose names make them controls.
SHAM_GROUPS = ("sham", "control")
YOKED_GROUP = "yoked"


@dataclass(frozen=True)
class StarterChoices:
    """All that a new file says. `start` is the time of day at which the baseline ends, if any.

    `seed` assigned the animals' groups, if it is not None. `partners` has the cage that each yoked
    cage follows.
    """

    name: str
    protocol: StarterProtocol
    piezo: bool
    species: str
    lights_on: str
    timezone: str | None
    baseline_s: int
    start: str | None
    duration_s: int
    recovery_s: int
    animals: list[ListedAnimal]
    seed: int | None
    partners: dict[str, str]


def _text(value: str) -> str:
    return json.dumps(value, ensure_ascii=False)


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _text(name)


def _duration(seconds: int) -> str:
    size, unit = next(x for x in ((3600, "h"), (60, "min"), (1, "s")) if seconds % x[0] == 0)
    return f'"{seconds // size}{unit}"'


def starter_text(choices: StarterChoices) -> str:
    """Return the whole file."""
    parts = [_head(choices), _limits(choices), _groups(choices), _cages(choices), _phases(choices)]
    return "\n".join(line for part in parts for line in part)


def _head(choices: StarterChoices) -> Iterator[str]:
    title = choices.protocol.title
    yield f"# {title[0].upper()}{title[1:]}. Anything after a # is a comment."
    yield '# "somnode check" says what this file will do, and "somnode simulate" rehearses it.'
    yield f"name = {_text(choices.name)}"
    yield f"lights_on = {_text(choices.lights_on)}  # which is ZT0. The light lasts 12 h"
    if choices.timezone:
        yield f"timezone = {_text(choices.timezone)}"
    else:
        yield '# timezone = "Europe/Paris"  # without this line, it is the computer\'s own'
    if choices.piezo:
        yield "input = { piezo = 3 }  # the channel of the board that the sensor is wired to"
    yield ""


def _limits(choices: StarterChoices) -> Iterator[str]:
    if choices.protocol.lines:
        yield "# Each board enforces these by itself. Set those that your ethical approval states."
        yield "[limits]"
        yield f"stimuli_per_hour = {choices.protocol.stimuli_per_hour}"
        unanswered = DEFAULT_LIMITS["unanswered"]
        yield f"unanswered = {unanswered}  # it rests after so many in a row with no waking"
        yield ""


def _groups(choices: StarterChoices) -> Iterator[str]:
    if choices.seed is not None:
        yield f"# The animals were put in these groups at random, from the seed {choices.seed}."
    for group in sorted({each.group for each in choices.animals if each.group}):
        yield f"[groups.{_key(group)}]"
        if group.lower() in SHAM_GROUPS and choices.protocol.lines:
            yield "control = { sham = true }  # each stimulus is logged, and none is given"
        yield ""


def _cages(choices: StarterChoices) -> Iterator[str]:
    yield '# "somnode boards" shows each board\'s id. Check that each is in the cage that names it.'
    yield "# With \"auto\", the animal's template is trained on this run's own baseline."
    template = "auto-rat" if choices.piezo and choices.species == "rat" else "auto"
    for each in choices.animals:
        assert each.cage
        yield f"[cages.{_key(each.cage)}]"
        about = ", ".join(f"{title}: {value}" for title, value in each.others)
        yield f"animal = {_text(each.animal)}" + (f"  # {one_line(about)}" if about else "")
        if each.group:
            yield f"group = {_text(each.group)}"
        yield f"board = {_text(each.board)}" if each.board else '# board = "1b2a7f25"'
        yield f'template = "{template}"'
        if partner := choices.partners.get(each.cage):
            wiring = "wire that board's YOKE pin to this one's TRIGGER"
            yield f"control = {{ yoked_to = {_text(partner)} }}  # {wiring}"
        yield ""


def _phases(choices: StarterChoices) -> Iterator[str]:
    protocol = choices.protocol
    if protocol.lines:
        yield from [
            "[[phases]]",
            'name = "baseline"',
            f"duration = {_duration(choices.baseline_s)}",
        ]
        if choices.start:
            yield f"until = {_text(choices.start)}  # it then goes on to this time of day"
        yield ""
    yield from ["[[phases]]", f'name = "{protocol.phase}"']
    yield f"duration = {_duration(choices.duration_s)}"
    yield protocol.lines
    if protocol.lines:
        yield from [
            "[[phases]]",
            'name = "recovery"',
            f"duration = {_duration(choices.recovery_s)}",
        ]
        yield ""
