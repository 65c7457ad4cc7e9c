"""Errors and notices, both written for the user to read."""

import logging

notices = logging.getLogger("somnode")
# A thread whose name begins with this is working on one cage of a rack, and its notices say which.
THREAD_PREFIX = "Cage "


class SomnodeError(Exception):
    """Something the user can mend. The message names the cause and the remedy."""
