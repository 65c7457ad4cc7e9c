"""Progress bars for long work. They show on a terminal only."""

import threading
from typing import NoReturn

from tqdm import tqdm

_silenced = threading.Event()


def hide_progress() -> None:
    """Show no more bars in this process, since a worker's would garble those of its parent."""
    _silenced.set()


def progress(task: str, total: float | None) -> "tqdm[NoReturn]":
    """Return a bar that appears if the task takes a while. With no `total`, it counts seconds."""
    layout = "{desc} {percentage:3.0f}% |{bar}| {remaining} left" if total else "{desc} {n:.0f} s"
    # A rack's boards are worked on in threads, and share one bar.
    may_show = threading.current_thread() is threading.main_thread() and not _silenced.is_set()
    disable = None if may_show else True  # with None, tqdm looks for a terminal
    return tqdm(desc=task, total=total, disable=disable, leave=False, delay=0.5, bar_format=layout)
