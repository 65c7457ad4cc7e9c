"""A report's words for the options and commands that a notice names.

Its reader may have used the command line, the app or Python, or may not have made it at all.
"""

from somnode.model.messages import (
    CommandReference,
    KeyReference,
    Reference,
    command_in_words,
    option_in_words,
)

_VERBS = {"mention": "", "give": "use ", "omit": "leave out ", "run": "use "}


def report_words(reference: Reference) -> str:
    """Word a reference by its plain name, with no flag and no Python."""
    if isinstance(reference, KeyReference):
        return reference.in_file
    verb = _VERBS[reference.action]
    if isinstance(reference, CommandReference):
        return f"{verb}the {command_in_words(reference)}"
    return f"{verb}the {option_in_words(reference)}"
