"""The command line's words for the options and commands that a message names."""

import re

from somnode.model.messages import CommandReference, KeyReference, Reference, Value, plain_words


def flag_of(option: str) -> str:
    """Return the flag that stands for an argument of the Python API."""
    words = plain_words(option)
    return "-o" if words == "output" else "--" + words.replace(" ", "-")


def _typed(option: str, value: Value | None) -> str:
    if value is None or value is True:
        return flag_of(option)
    needs_quotes = re.search(r"[ !]", str(value))
    return f'{flag_of(option)} "{value}"' if needs_quotes else f"{flag_of(option)} {value}"


def command_line_words(reference: Reference) -> str:
    """Word a reference as it would be typed."""
    if isinstance(reference, KeyReference):
        return reference.in_file
    if isinstance(reference, CommandReference):
        flags = [_typed(name, value) for name, value in reference.options]
        typed = " ".join(["somnode", reference.name, *flags])
    else:
        typed = _typed(reference.name, reference.value)
    return {"mention": "", "give": "pass ", "omit": "leave out ", "run": "run "}[
        reference.action
    ] + typed
