"""Moments as people write them: "19:30", "7 pm", "ZT6", "2027-01-15 10:00"; and the light cycle."""

import difflib
import functools
import re
import zoneinfo
from datetime import UTC, datetime, time, timedelta

from somnode.formats.cell_values import days_of, hour_of_day
from somnode.formats.toml import Table
from somnode.model.daylight import light_cycle_s, since_lights_on_s, since_midnight_s, zone_of
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError
from somnode.model.messages import option
from somnode.model.settings import (
    LightSettings,
    Moment,
)
from somnode_protocol import rules
from somnode_protocol.timebase import DAY_S

_CLOCK = re.compile(r"(\d{1,2})(?:[:.h]([0-5]\d)(?::([0-5]\d))?)?\s*([ap]m)?", re.IGNORECASE)
_ZEITGEBER = re.compile(r"zt\s*(\d{1,2})(?:[.,](\d{1,4})|:([0-5]\d))?", re.IGNORECASE)
_DATED = re.compile(r"(.*?\d\.?)(?:[\s,]+|T)(\d{1,2}(?:[:.h]\d\d(?::\d\d)?)?\s*(?:[ap]m)?)", re.I)

_zones = functools.cache(zoneinfo.available_timezones)

LIGHT_KEYS = ("timezone", "lights_on", "lights_off", "light_cycle")


class InvalidStart(SomnodeError):
    """The text that was given as a run's start is not a time. `advice` says what to write."""

    def __init__(self, advice: str) -> None:
        super().__init__("The value of ", option("start"), f" cannot be used. {advice}")
        self.advice = advice


def clock_s_of(text: str) -> int | None:
    """Return the seconds since midnight of a time of day, or None if the text is not one."""
    found = _CLOCK.fullmatch(text)
    if found and (found[2] or found[4]):
        hour, minute, second = (int(part or 0) for part in found.groups()[:3])
        if found[4] and 1 <= hour <= 12:
            return hour_of_day(hour, found[4].lower() == "pm") * 3600 + minute * 60 + second
        if not found[4] and (hour < 24 or (hour, minute, second) == (24, 0, 0)):
            return hour % 24 * 3600 + minute * 60 + second
    return None


def _day(text: str) -> datetime:
    days = days_of(text.lower()) if re.search(r"\d{4}", text) else set()
    if len(days) > 1:
        raise ValueError('The day or the month could be first. Write it like "2027-01-15 10:00"')
    if not days:
        raise ValueError("There is no such date. Write the year, month and day")
    return datetime.fromordinal(days.pop())


def parse_date_and_time(text: str) -> datetime | None:
    """Return a date with a time of day, or None. Raises ValueError if it is one, but is unclear."""
    found = _DATED.fullmatch(text)
    if not found or (clock_s := clock_s_of(found[2])) is None:
        return None
    day = _day(found[1])
    if "24" in re.findall(r"^\d+", found[2]):
        raise ValueError("Write midnight as 00:00 of the next day")
    return day + timedelta(seconds=clock_s)


def parse_moment(value: object, light: LightSettings) -> Moment:
    """Return the moment that a value names. Raises ValueError with a message for the user."""
    text = value.isoformat("seconds") if isinstance(value, time) else str(value).strip()
    if found := _ZEITGEBER.fullmatch(text):
        zt_s = round(3600 * float(f"{found[1]}.{found[2] or 0}")) + 60 * int(found[3] or 0)
        cycle_s = light_cycle_s(light)[1]
        if "lights_on_s" not in light:
            raise ValueError('That needs the time of lights-on. Add lights_on = "07:00", say')
        if zt_s > cycle_s:
            raise ValueError(f"The light cycle lasts only {format_duration(cycle_s)}")
        return {"zt_s": zt_s % cycle_s}
    if (clock_s := clock_s_of(text)) is not None:
        return {"clock_s": clock_s}
    value = parse_date_and_time(text) or value
    if not isinstance(value, datetime):
        raise ValueError(
            'Write a time of day, such as "07:00" or "19:30", a zeitgeber time, such as "ZT6",'
            ' or a date and a time, such as "2027-01-15 10:00"'
        )
    if not 2025 < value.year < 2089:
        raise ValueError("The year must be from 2026 to 2088")
    return {"utc_s": int(value.replace(tzinfo=value.tzinfo or zone_of(light)).timestamp())}


def _next_time(text: str, light: LightSettings) -> datetime:
    """Return when that moment next comes. Raises ValueError."""
    found, now = parse_moment(text, light), datetime.now(UTC).replace(microsecond=0)
    if "utc_s" in found:
        return datetime.fromtimestamp(found["utc_s"], UTC)
    if "zt_s" in found:
        wait_s = (found["zt_s"] - (since_lights_on_s(light, now) or 0)) % light_cycle_s(light)[1]
    else:
        wait_s = (found["clock_s"] - since_midnight_s(light, now)) % DAY_S
    return now + timedelta(seconds=wait_s)


def start_time(start: datetime | str | None, light: LightSettings) -> datetime | None:
    """Return the start that a user has given for a run, with its zone, or None if none is given."""
    if isinstance(start, datetime):
        zone = start.tzinfo or zone_of(light)
        return start.replace(tzinfo=zone).astimezone(UTC)
    try:
        return _next_time(start, light) if start else None
    except ValueError as error:
        raise InvalidStart(f"{error}.") from None


def read_moment(table: Table, key: str, light: LightSettings) -> Moment:
    """Return the moment under a required key of a table."""
    value = table.require(key, '"ZT6"')
    try:
        return parse_moment(value, light)
    except ValueError as error:
        raise table.error(table.key_name(key), f' is "{value}". {error}.') from None


def zone_named(name: str) -> str:
    """Return a zone's name as it is officially written. Raises ValueError."""
    zones = {zone.lower(): zone for zone in _zones()}
    if name.lower() not in zones:
        close = difflib.get_close_matches(
            name.lower(), [zone for zone in zones if "/" in zone], n=1
        )
        example = zones[close[0]] if close else "Europe/Paris"
        raise ValueError(f'"{name}" is not a time zone. Use a name such as "{example}".')
    return zones[name.lower()]


def _timezone(table: Table) -> str:
    try:
        return zone_named(table.text("timezone", "Europe/Paris"))
    except ValueError as error:
        raise table.error(str(error)) from None


def read_light(table: Table) -> LightSettings:
    """Return the settings that give the time zone and the light cycle."""
    light: LightSettings = {"timezone": _timezone(table)} if "timezone" in table else {}
    if "lights_on" not in table:
        if "lights_off" in table or "light_cycle" in table:
            raise table.error(
                "it does not say when the lights go on. ",
                table.about("lights_on", 'Add lights_on = "07:00", say.', "Fill in {field}."),
            )
        return light
    if str(table.values["lights_on"]).strip().lower().startswith("zt"):
        raise table.error(
            table.key_name("lights_on"),
            ' is what defines ZT0. Write a time of day, such as "07:00".',
        )
    on = read_moment(table, "lights_on", light)
    if "utc_s" in on:
        light["lights_on_utc_s"] = on["utc_s"]
        on["clock_s"] = since_midnight_s(light, datetime.fromtimestamp(on["utc_s"], UTC))
    light["lights_on_s"] = on["clock_s"]
    if "lights_off" in table:
        off_s = read_moment(table, "lights_off", light).get("clock_s")
        if off_s in (None, on["clock_s"]) or "light_cycle" in table:
            raise table.error(
                table.key_name("lights_off"),
                " must be another time of day than ",
                table.key_name("lights_on"),
                ". For any other cycle, use"
                ' light_cycle = { light = "11h", dark = "11h" } in its place.',
            )
        light["light_s"] = ((off_s or 0) - on["clock_s"]) % DAY_S
    elif "light_cycle" in table:
        cycle = table.table("light_cycle").allow("light", "dark")
        min_s, max_s = rules.CYCLE_RANGE_S
        light_s, dark_s = (cycle.duration_s(key, (0, max_s)) for key in ("light", "dark"))
        if not min_s <= light_s + dark_s <= max_s:
            raise cycle.error("light and dark must together last from 1 h to 72 h.")
        if light_s + dark_s != DAY_S and "utc_s" not in on:
            raise table.error(
                "the light cycle is not 24 h, so lights_on moves from day to day. Give the date"
                ' of any one lights-on, such as lights_on = "2027-01-15 07:00".'
            )
        light |= {"light_s": light_s, "cycle_s": light_s + dark_s}
    return light
