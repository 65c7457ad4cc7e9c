"""A report's words for the options and commands that a notice names.

Its reader may have used the command line, the app or Python, or may not have made it at all.
"""

from somnode.model.messages import CommandReference, Reference, plain_words

_VERBS = {"mention": "", "give": "use ", "omit": "leave out ", "run": "use "}


def report_words(reference: Reference) -> str:
    """Word a reference by its plain name, with no flag and no Python."""
    kind = "command" if isinstance(reference, CommandReference) else "option"
    name = plain_words(reference.name)
    return f'{_VERBS[reference.action]}the {kind} "{name}"'
