"""Errors and notices as the command line words them, for tests that call the Python API."""

import re
from contextlib import contextmanager

import pytest

from somnode import SomnodeError
from somnode.cli.vocabulary import command_line_words
from somnode.model.messages import reword


def on_command_line(value):
    """Return an error's text, a message, or a result that holds messages, with flags."""
    return reword(str(value) if isinstance(value, Exception) else value, command_line_words)


def notices_on_command_line(caplog):
    return "\n".join(on_command_line(record.getMessage()) for record in caplog.records)


@contextmanager
def refused(match):
    """Expect a SomnodeError whose text on the command line matches a regular expression."""
    with pytest.raises(SomnodeError) as caught:
        yield caught
    assert re.search(match, on_command_line(caught.value)), on_command_line(caught.value)
