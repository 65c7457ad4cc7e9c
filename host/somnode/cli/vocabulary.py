"""The command line's words for the options and commands that a message names."""

import re

from somnode.model.messages import CommandReference, Reference, Value, plain_words

# Any other flag is its option's name, with dashes and without the unit.
_FLAGS = {
    "bands": "--band",
    "everyone": "--all",
    "folder": "-o",
    "formats": "--format",
    "groups": "--group",
    "methods": "--method",
    "model": "--board",
    "path": "-o",
    "perimeters": "--perimeter",
    "ports": "--port",
    "recordings": "--recording",
    "rings": "--ring",
    "value": "--set",
}


def flag_of(option: str) -> str:
    """Return the flag that stands for an argument of the Python API."""
    return _FLAGS.get(option) or "--" + plain_words(option).replace(" ", "-")


def _typed(option: str, value: Value | None) -> str:
    if value is None or value is True:
        return flag_of(option)
    needs_quotes = re.search(r"[ !]", str(value))
    return f'{flag_of(option)} "{value}"' if needs_quotes else f"{flag_of(option)} {value}"


def command_line_words(reference: Reference) -> str:
    """Word a reference as it would be typed."""
    if isinstance(reference, CommandReference):
        flags = [_typed(name, value) for name, value in reference.options]
        typed = " ".join(["somnode", reference.name, *flags])
    else:
        typed = _typed(reference.name, reference.value)
    return {"mention": "", "give": "pass ", "omit": "leave out ", "run": "run "}[
        reference.action
    ] + typed
