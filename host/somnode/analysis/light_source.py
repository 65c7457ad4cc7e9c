"""Chooses where a cage's light times come from: its sensor, the options or the run's settings."""

import numpy as np

from somnode.analysis import light
from somnode.analysis.cage import CageRecord
from somnode.analysis.calendar import Calendar
from somnode.analysis.light import LightSchedule
from somnode.model.daylight import light_cycle_s, since_lights_on_s
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError, notices
from somnode.model.messages import give, option
from somnode_protocol.timebase import DAY_S


def light_schedule_of(cage: CageRecord) -> LightSchedule | None:
    """Return the cage's periods of light and dark, or None if nothing says when they were."""
    if cage.options.light_sensor:
        if sensed := _from_sensor(cage):
            return sensed
        notices.warning("%s has no readings of light, so the sensor is not used.", cage.name)
    return _from_clock(cage)


def _from_sensor(cage: CageRecord) -> LightSchedule | None:
    readings = [
        (each.time_s, each.details["light_lx"])
        for each in (cage.log.events if cage.log else ())
        if "light_lx" in each.details
    ]
    if not readings:
        return None
    times_s, levels_lx = np.array(sorted(readings)).T
    threshold_lx, minimum_s = cage.options.light_threshold_lx, cage.options.light_least_s
    return light.by_sensor(times_s, levels_lx, threshold_lx, minimum_s, cage.start_s, cage.stop_s)


def _from_clock(cage: CageRecord) -> LightSchedule | None:
    calendar, start_s, stop_s, cycle_s = cage.calendar, cage.start_s, cage.stop_s, cage.cycle_s
    light_s = _light_length_s(cage)
    if (onset_s := _onset_s(cage)) is None:
        return None
    source = (
        f"Lights went on {_onset_text(calendar, onset_s)}, for {format_duration(light_s)} in every"
        f" {format_duration(cycle_s)}"
    )
    if not cage.options.daylight_saving:
        return light.by_cycle(onset_s, light_s, cycle_s, start_s, stop_s, f"{source}.")
    if cycle_s != DAY_S or not calendar.zoned:
        raise SomnodeError(
            option("daylight_saving"),
            " needs a cycle of 24 h, a date and a time zone. ",
            give("began"),
            " and ",
            option("timezone"),
            " for a file that has none.",
        )
    source += ", and followed daylight saving."
    return light.by_wall_clock(calendar, onset_s, light_s, start_s, stop_s, source)


def _light_length_s(cage: CageRecord) -> float:
    light_s = cage.options.light_s
    if light_s is None:
        light_s = cage.cycle_s / 2 if cage.options.cycle_s else light_cycle_s(cage.settings)[0]
    if light_s > cage.cycle_s:
        raise SomnodeError(
            option("light_s"), f" is longer than the cycle of {format_duration(cage.cycle_s)}."
        )
    return light_s


def _onset_s(cage: CageRecord) -> float | None:
    """Return any one light onset, or None if there is none and no option needs one."""
    options, calendar = cage.options, cage.calendar
    if options.lights_on is not None:
        return calendar.seconds(options.lights_on, "lights_on", cage.name)
    if calendar.dated and (since_s := since_lights_on_s(cage.settings, calendar.began)) is not None:
        return -since_s - calendar.began.microsecond / 1e6
    if options.light_s is not None or options.cycle_s or options.daylight_saving:
        raise SomnodeError(
            f"{cage.name} does not say when the lights go on. ", give("lights_on"), "."
        )
    return None


def _onset_text(calendar: Calendar, onset_s: float) -> str:
    if calendar.timed:
        return f"at {calendar.local(onset_s + 1e-3):%H:%M}"
    return f"{format_duration(onset_s)} after the start" if onset_s else "at the start"
