"""Keeps two monitors from looking after one experiment, which would train and alert twice over."""

import hashlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import filelock

from somnode.model.errors import SomnodeError
from somnode.support.state import state_folder


@contextmanager
def one_monitor_of(file: Path, cage: str | None) -> Iterator[None]:
    """Refuse a second monitor of the same file and cage, whatever its folder, during the block."""
    name = hashlib.sha256(repr((file.resolve(), cage)).encode()).hexdigest()[:32]
    with ExitStack() as stack:
        try:
            (folder := state_folder("studies")).mkdir(parents=True, exist_ok=True)
            stack.enter_context(filelock.FileLock(folder / name, timeout=0))
        except filelock.Timeout:
            raise SomnodeError(
                f"Another somnode is already looking after {file.name}, in another folder. Leave it"
                " to that, or end that one first."
            ) from None
        except OSError:
            pass  # which is no reason to leave a run unwatched
        yield
