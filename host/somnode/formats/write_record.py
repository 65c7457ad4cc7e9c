"""Remembers what somnode last wrote to each path, in order to recognise anyone else's work.

The record is in the user's own state folder, which leaves output folders clean. Whatever it does
not know counts as someone else's work, so losing it costs a spare copy and never a file.
"""

import hashlib
import json
import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from somnode.model.errors import SomnodeError
from somnode.support.state import FOLDER_VARIABLE as FOLDER_VARIABLE
from somnode.support.state import state_folder

# Paths are spread over 256 pages. Each page has its own lock, and forgets its oldest entries.
_PAGE_DIGITS = 2
_ENTRIES_PER_PAGE = 400
_LOCK_TIMEOUT_S = 120

_thread_locks = [threading.RLock() for _ in range(16**_PAGE_DIGITS)]
_locked_pages: set[Path] = set()
# What could not be stored. Without it, the app would make a copy for every key that is pressed.
_unstored: dict[str, str] = {}


def _key_of(path: Path) -> str:
    place = os.path.normcase(os.path.join(os.path.realpath(path.parent), path.name))
    return hashlib.sha256(os.fsencode(place)).hexdigest()[:32]


def _page_of(key: str) -> Path:
    return state_folder("written") / f"{key[:_PAGE_DIGITS]}.json"


def _entries(page: Path) -> dict[str, str]:
    try:
        return dict(json.loads(page.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep this user's other threads and processes from writing `path` during the block.

    Hold it from reading a file until its changed content is saved. It may be taken again for the
    same path inside the block. If the state folder cannot be written, only threads are kept out.
    """
    import filelock

    key = _key_of(path)
    page = _page_of(key)
    with _thread_locks[int(key[:_PAGE_DIGITS], 16)], ExitStack() as stack:
        if page not in _locked_pages:
            _locked_pages.add(page)
            stack.callback(_locked_pages.discard, page)
            try:
                page.parent.mkdir(parents=True, exist_ok=True)
                # On Windows, filelock takes a folder that it may not write for a lock that is held.
                page.open("ab").close()
                stack.enter_context(filelock.FileLock(page.with_suffix(".lock"), _LOCK_TIMEOUT_S))
            except filelock.Timeout:
                raise SomnodeError(
                    f"{path} cannot be written while another somnode is writing. Try again when"
                    " that has finished."
                ) from None
            except (OSError, NotImplementedError):
                pass
        yield


def last_written(path: Path) -> str | None:
    """Return the SHA-256 of what somnode last wrote to `path`, or None if that is not known."""
    key = _key_of(path)
    return _unstored.get(key) or _entries(_page_of(key)).get(key)


def remember(path: Path, sha256: str) -> None:
    """Record that somnode has written this content to `path`. Call it inside `locked(path)`."""
    key = _key_of(path)
    page = _page_of(key)
    others = [entry for entry in _entries(page).items() if entry[0] != key]
    _unstored[key] = sha256
    with suppress(OSError):  # a page that is left half written reads as empty
        page.write_text(json.dumps(dict([*others, (key, sha256)][-_ENTRIES_PER_PAGE:])), "ascii")
        del _unstored[key]
