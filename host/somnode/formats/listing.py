"""Lists what a file holds, in a message about that file."""

from collections.abc import Sequence


def shortened_list(items: Sequence[str], maximum: int) -> str:
    """Join the first `maximum` items with commas, and end with "..." if there are more."""
    return ", ".join([*items[:maximum], "..."] if len(items) > maximum else items)
