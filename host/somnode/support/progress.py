"""Progress bars for long work. They show on a terminal only."""

import threading
from typing import NoReturn

from tqdm import tqdm

_silenced = threading.Event()


def hide_progress() -> None:
    """For a worker process, whose bars would garble those of its parent."""
    _silenced.set()


def progress(task: str, total: float | None) -> "tqdm[NoReturn]":
    layout = "{desc} {percentage:3.0f}% |{bar}| {remaining} left" if total else "{desc} {n:.0f} s"
    # A rack's boards are worked on in threads, and share one bar.
    hidden = (
        None
        if threading.current_thread() is threading.main_thread() and not _silenced.is_set()
        else True
    )
    return tqdm(desc=task, total=total, disable=hidden, leave=False, delay=0.5, bar_format=layout)
