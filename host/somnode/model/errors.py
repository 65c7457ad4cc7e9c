"""Errors and notices, both written for the user to read."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from somnode.model.messages import Message, argument_names, without_advice

# A notice that names an option is logged as one `Message`, with no arguments to format.
notices = logging.getLogger("somnode")
# A thread whose name begins with this is working on one cage of a rack, and its notices say which.
THREAD_PREFIX = "Cage "


class SomnodeError(Exception):
    """Something that the user can put right. The message gives the facts and the way out.

    It is made of texts and messages, which are joined. As a string it names Python's arguments.
    """

    def __init__(self, *parts: object) -> None:
        self.message = Message(*map(str, parts))
        super().__init__(self.message)

    def __str__(self) -> str:
        return self.message

    @property
    def options(self) -> list[str]:
        """The names of the options that the message speaks of, each once."""
        return argument_names(self.message)


@contextmanager
def lacking(*option_names: str) -> Iterator[None]:
    """Keep errors from advising options that the job in hand does not have."""
    try:
        yield
    except SomnodeError as error:
        error.message = without_advice(error.message, option_names)
        error.args = (error.message,)
        raise


@contextmanager
def noting() -> Iterator[list[str]]:
    """Collect the notices that this thread gives, each once. They are still given."""
    texts, thread = list[str](), threading.get_ident()

    def note(record: logging.LogRecord) -> bool:
        if record.thread == thread and record.getMessage() not in texts:
            texts.append(record.getMessage())
        return True

    notices.addFilter(note)
    try:
        yield texts
    finally:
        notices.removeFilter(note)


@contextmanager
def without_notices() -> Iterator[None]:
    """Drop the notices that this thread gives."""
    thread = threading.get_ident()

    def is_anothers(record: logging.LogRecord) -> bool:
        return record.thread != thread

    notices.addFilter(is_anothers)
    try:
        yield
    finally:
        notices.removeFilter(is_anothers)
