"""Local time and the light cycle, as a run's settings give them."""

from datetime import UTC, datetime, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from somnode.model.settings import LightSettings
from somnode_protocol import limits
from somnode_protocol.timebase import DAY_S

_OFFSET_YEARS = 3


def zone_of(settings: LightSettings) -> tzinfo | None:
    """Return the run's time zone, or None for this computer's."""
    try:
        return ZoneInfo(settings["timezone"]) if "timezone" in settings else None
    except (ZoneInfoNotFoundError, ValueError):
        return UTC


def light_cycle_s(settings: LightSettings) -> tuple[int, int]:
    """Return the length of the light, and of the whole cycle."""
    return settings.get("light_s", DAY_S // 2), settings.get("cycle_s", DAY_S)


def since_midnight_s(settings: LightSettings, moment: datetime) -> int:
    """Return the time of day of a moment in the run's zone, in seconds."""
    local = moment.astimezone(zone_of(settings))
    return local.hour * 3600 + local.minute * 60 + local.second


def since_lights_on_s(settings: LightSettings, moment: datetime) -> int | None:
    """Return the zeitgeber time of a moment in seconds, or None if lights-on is not set."""
    if "lights_on_utc_s" in settings:
        return int(moment.timestamp() - settings["lights_on_utc_s"]) % light_cycle_s(settings)[1]
    if "lights_on_s" not in settings:
        return None
    return int(since_midnight_s(settings, moment) - settings["lights_on_s"]) % DAY_S


def utc_offsets(zone: tzinfo | None) -> list[list[int]]:
    """Return the zone's offsets from this year's start, each after the UTC at which it ends."""

    def offset_s(utc_s: int) -> int:
        offset = datetime.fromtimestamp(utc_s, UTC).astimezone(zone).utcoffset()
        return round(offset.total_seconds()) if offset else 0

    year = datetime.now(UTC).year
    first_s, last_s = (
        int(datetime(year + more, 1, 1, tzinfo=UTC).timestamp()) for more in (0, _OFFSET_YEARS)
    )
    offsets = []
    for day_s in range(first_s, last_s, DAY_S):
        if (before := offset_s(day_s)) != offset_s(day_s + DAY_S):
            moments = range(day_s, day_s + DAY_S + 1, 900)
            offsets.append([next(each for each in moments if offset_s(each) != before), before])
    return [*offsets, [last_s, offset_s(last_s)]][: limits.UTC_OFFSETS]


def clock_text(seconds: int) -> str:
    """Return a time of day as "07:00", or as "07:00:30" if it has seconds."""
    text = f"{seconds // 3600:02}:{seconds // 60 % 60:02}"
    return f"{text}:{seconds % 60:02}" if seconds % 60 else text
