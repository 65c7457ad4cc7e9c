"""Settles a source's times: when it began, which part of it is analysed, and its phases."""

from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

from somnode.analysis.calendar import NO_DATE, Calendar, in_zone, read_moment
from somnode.analysis.options import AnalysisOptions
from somnode.analysis.signal import start_of
from somnode.experiment.times import zone_named
from somnode.experiment.timetable import PhaseSpan, logged_spans
from somnode.formats.sources import Source, hypnogram_of
from somnode.model.daylight import zone_of
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError
from somnode.model.log import Log
from somnode.model.messages import option
from somnode_protocol.timebase import DAY_S


def calendar_of(source: Source, options: AnalysisOptions, files: list[Path]) -> Calendar:
    """Return when a source began: by its board, the options, one of its files or its labels."""
    try:
        zone = ZoneInfo(zone_named(options.timezone)) if options.timezone else None
    except ValueError as error:
        raise SomnodeError(error) from None
    if isinstance(source, Log) and source.start:
        zone_of_run = zone or zone_of(source.settings)
        return Calendar(source.start, zone_of_run, timed=True, dated=True, zoned=True)
    began = _stated_start(source, options, files)
    if isinstance(began, datetime):
        zoned = bool(zone or began.tzinfo)
        began = in_zone(began, zone or UTC)
        return Calendar(began, zone if zoned else UTC, timed=True, dated=True, zoned=zoned)
    return Calendar() if began is None else Calendar(NO_DATE + began, timed=True)


def _stated_start(
    source: Source, options: AnalysisOptions, files: list[Path]
) -> datetime | timedelta | None:
    """Return a date and time, or the time since midnight, or None if nothing gives either."""
    if options.began is not None:
        began = read_moment(options.began, "began")
        if isinstance(began, datetime | timedelta):
            return began
        raise SomnodeError(option("began"), ' is a time of day or a date, like "2027-01-15 07:00".')
    for path in files:
        if start := start_of(path):
            return start
    clock_s = hypnogram_of(source).clock_s
    return None if clock_s is None else timedelta(seconds=clock_s)


def analysed_range(
    calendar: Calendar, options: AnalysisOptions, name: str, total_s: float
) -> tuple[float, float]:
    """Return the start and end of the time to analyse, moved inside the recording if need be."""
    start_s = 0.0 if options.start is None else calendar.seconds(options.start, "start", name)
    stop_s = total_s if options.end is None else calendar.seconds(options.end, "end", name)
    if options.end is not None and isinstance(read_moment(options.end, "end"), timedelta):
        # An end that is a time of day is the first such after the start.
        stop_s += DAY_S * max(0, (start_s - stop_s) // DAY_S + 1)
    start_s, stop_s = max(0.0, start_s), min(total_s, stop_s)
    if start_s >= stop_s and (options.start, options.end) != (None, None):
        since = f" from {calendar.text(0)}" if calendar.timed else ""
        raise SomnodeError(
            f"{name} has nothing between ",
            option("start"),
            " and ",
            option("end"),
            f". It lasts {format_duration(total_s)}{since}.",
        )
    return start_s, stop_s


def phases_of(
    log: Log | None, calendar: Calendar, options: AnalysisOptions, name: str, total_s: float
) -> list[PhaseSpan]:
    """Return the phases around the options' deprivation, or else those of the log."""
    if not options.deprivation:
        return logged_spans(log) if log else []
    first_s, last_s = (calendar.seconds(x, "deprivation", name) for x in options.deprivation)
    if not first_s < last_s:
        raise SomnodeError(option("deprivation"), " takes a start and a later end, as in 48h 54h.")
    if not 0 <= first_s < total_s:
        raise SomnodeError(
            option("deprivation"),
            f" begins outside {name}, which lasts {format_duration(total_s)}.",
        )
    targets = ["NREM", "REM"] if options.target == "Sleep" else [options.target]
    return [
        PhaseSpan({"name": "baseline"}, 0, first_s, []),
        PhaseSpan(
            {"name": "deprivation", "deprive": targets}, first_s, last_s, [(first_s, last_s)]
        ),
        PhaseSpan({"name": "recovery"}, last_s, total_s, []),
    ]
