"""Lets work that takes seconds tell the watchdog that it is getting on.

On a Pico, to check the largest settings and then take up a run outlasts the watchdog's period.
"""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# A board that has a watchdog puts the function that feeds it here.
feeders: "list[Callable[[], object]]" = []


def feed() -> None:
    """Feed any watchdog. Call this only from work that is sure to end."""
    for each in feeders:
        each()
