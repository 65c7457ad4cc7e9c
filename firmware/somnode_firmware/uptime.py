"""Differences between readings of the millisecond counter, which wraps every 12.4 days."""

MASK = 0x3FFFFFFF  # the largest small integer, so nothing here allocates


def since(then_ms: int, now_ms: int) -> int:
    """Return the milliseconds from one reading to a later one."""
    return (now_ms - then_ms) & MASK
