"""Lengths of time as people write them: "90s", "20 min", "1h30m", "3d"."""

import re

_UNITS = {
    1: ("s", "sec", "secs", "second", "seconds"),
    60: ("m", "min", "mins", "minute", "minutes"),
    3600: ("h", "hr", "hrs", "hour", "hours"),
    86400: ("d", "day", "days"),
}
_SECONDS = {name: seconds for seconds, names in _UNITS.items() for name in names}
# Three digits after a comma could be thousands, so they are not taken for a fraction.
_PART = re.compile(r"\s*(\d{1,9}(?:\.\d+|,\d{1,2})?)\s*([a-z]+)\s*")


def parse_duration(text: str) -> int:
    """Return the whole seconds in a duration. Raises ValueError with a message for the user."""
    lowered = text.lower()
    parts = _PART.findall(lowered)
    if not parts or _PART.sub("", lowered) or any(unit not in _SECONDS for _, unit in parts):
        raise ValueError(f'"{text}" is not a duration. Write it like "90s", "20min", "6h" or "3d"')
    return round(sum(float(count.replace(",", ".")) * _SECONDS[unit] for count, unit in parts))


def format_duration(seconds: float) -> str:
    """Return a duration as text in its two largest units, counting in hours up to four days."""
    whole = round(seconds)
    units = [("h", 3600), ("min", 60), ("s", 1)]
    if whole > 4 * 86400:
        units.insert(0, ("d", 86400))
    parts: list[tuple[int, str]] = []
    for name, size in units:
        count, whole = divmod(whole, size)
        if count or parts:
            parts.append((count, name))
    return " ".join(f"{count} {name}" for count, name in parts[:2] if count) or "0 s"
