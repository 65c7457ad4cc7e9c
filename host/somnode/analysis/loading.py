"""Makes cages of logs and hypnograms, settling their times, light and phases."""

import math
import os
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from itertools import zip_longest
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from somnode.analysis import light, saved
from somnode.analysis.cage import CageRecord
from somnode.analysis.calendar import NO_DATE, Calendar, in_zone, read_moment
from somnode.analysis.options import AnalysisOptions
from somnode.analysis.signal import Signal, open_signal, recording_beside, start_of
from somnode.experiment.times import zone_named
from somnode.experiment.timetable import Span, logged_spans
from somnode.formats.labels.hints import Hints
from somnode.formats.log import file_stem
from somnode.formats.sources import Source, expand, hypnogram_of, read_sources
from somnode.model.daylight import light_cycle_s, since_lights_on_s, zone_of
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Hypnogram
from somnode.model.log import Log
from somnode.model.paths import PathLike
from somnode.model.piezo_log import LoggedFloor
from somnode.model.piezo_staging import has_statistic
from somnode.support.progress import progress
from somnode_protocol.stages import SLEEP
from somnode_protocol.timebase import DAY_S

Sources = PathLike | Iterable[PathLike]


def paths_of(sources: Sources) -> list[Path]:
    return list(map(Path, [sources] if isinstance(sources, str | os.PathLike) else sources))


def with_recordings(files: list[Path], options: AnalysisOptions) -> list[tuple[Path, Path | None]]:
    if options.recordings and len(options.recordings) != len(files):
        raise SomnodeError(
            f"There are {len(files)} sources and {len(options.recordings)} recordings. Pass"
            " --recording once for each, in the same order."
        )
    return list(zip_longest(files, paths_of(options.recordings)))


def open_all(sources: Sources, hints: Hints, options: AnalysisOptions) -> list[CageRecord]:
    files, cages = expand(paths_of(sources)), []
    with progress("Reading", len(files)) as bar:
        for file, recording in with_recordings(files, options):
            cages += open_file(file, hints, options, recording)
            bar.update()
    check_groups([(each.name, each.animal) for each in cages], options)
    names = distinct([each.name for each in cages])
    return [replace(each, name=name) for each, name in zip(cages, names, strict=True)]


def distinct(names: list[str]) -> list[str]:
    """Number those that repeat. Windows takes names that differ in case for the same."""
    counts, seen = Counter(each.lower() for each in names), Counter[str]()
    numbered = []
    for name in names:
        seen[name.lower()] += 1
        numbered.append(f"{name} ({seen[name.lower()]})" if counts[name.lower()] > 1 else name)
    return numbered


def _groups_of(name: str, animal: str | None, options: AnalysisOptions) -> list[str]:
    return [group for group, members in options.groups.items() if {name, animal} & set(members)]


def check_groups(known: list[tuple[str, str | None]], options: AnalysisOptions) -> None:
    names = [name for pair in known for name in pair if name]
    for name, animal in known:
        if len(own := _groups_of(name, animal, options)) > 1:
            raise SomnodeError(f"{name} is in the groups {' and '.join(own)}. Put it in one.")
    for group, members in options.groups.items():
        if absent := [each for each in members if each not in names]:
            raise SomnodeError(
                f'The group {group} names "{absent[0]}", which is no cage or animal here. There'
                f" are {', '.join(dict.fromkeys(names))}."
            )


def open_file(
    file: Path, hints: Hints, options: AnalysisOptions, recording: Path | None
) -> list[CageRecord]:
    return cages_in(read_sources(file, hints), file, saved.over(options, file), recording)


def cages_in(
    sources: list[Source], file: Path, options: AnalysisOptions, recording: Path | None
) -> list[CageRecord]:
    if len(sources) == 1:
        return list(cages_of(sources[0], options, file, recording))
    return [
        replace(cage, stem=f"{file.stem}_{number}")
        for number, source in enumerate(sources, 1)
        for cage in cages_of(source, options, file, None, f"Line {number}")
    ]


def cages_of(
    source: Source,
    options: AnalysisOptions,
    file: Path | None = None,
    recording: Path | None = None,
    name: str | None = None,
) -> Iterator[CageRecord]:
    """Yield the source, and any further floors that a log holds."""
    stem = file.stem if file else "hypnogram"
    yield _cage(source, options, file, recording, name or stem, stem, False)
    for other in source.others if isinstance(source, Log) else ():
        assert other.floor and isinstance(source, Log)  # noqa: PT018
        own = file_stem(other.settings.get("cage", "cage"), other.floor.label.lower())
        label = f"{stem} {other.floor.label}"
        yield _cage(other, options, file, recording, label, f"{stem}_{own}", not source.floor)


def _cage(
    source: Source,
    options: AnalysisOptions,
    file: Path | None,
    recording: Path | None,
    name: str,
    stem: str,
    beside: bool,
) -> CageRecord:
    log, hypnogram = source if isinstance(source, Log) else None, hypnogram_of(source)
    settings = log.settings if log else {}
    name, animal = settings.get("cage", name) + " floor" * beside, settings.get("animal")
    found = recording or (recording_beside(file) if file and (log or name == stem) else None)
    calendar = _calendar(source, options, file, found)
    total_s = log.duration_s if log else hypnogram.end_s
    start_s, stop_s = _range(calendar, options, name, total_s)
    if options.three_state and log and log.floor:
        hypnogram = _in_three_states(log.floor, hypnogram, name, start_s, stop_s)
    cycle_s = options.cycle_s or light_cycle_s(settings)[1]
    groups = _groups_of(name, animal, options)
    # The end of the run is an event too.
    until_s = stop_s if stop_s < total_s else math.inf
    cage = CageRecord(
        name,
        animal,
        groups[0] if groups else settings.get("group"),
        file,
        stem,
        log,
        beside,
        hypnogram.between(start_s, stop_s),
        [each for each in log.events if start_s <= each.time_s < until_s] if log else [],
        _phases(log, calendar, options, name, total_s, start_s, stop_s),
        calendar,
        start_s,
        stop_s,
        None,
        cycle_s,
        _signal(found, source, calendar, options, total_s, recording is not None),
        options,
    )
    _tell_of_idle_options(cage)
    return replace(cage, light=_light(cage))


def _in_three_states(
    floor: LoggedFloor, two: Hypnogram, name: str, start_s: float, stop_s: float
) -> Hypnogram:
    """If some sleep cannot be split, none is, since the shares of NREM and REM would be too low."""
    split = floor.hypnogram(three_state=True).between(start_s, stop_s)
    if SLEEP not in split.codes:
        return split
    notices.warning(
        "%s stays in two states: its board lacked the room for what tells NREM from REM, first at"
        " %s. Pass --end to keep to the time before.",
        *(name, format_duration(float(split.onset[split.codes == SLEEP][0]))),
    )
    return two


def _tell_of_idle_options(cage: CageRecord) -> None:
    options = cage.options
    if options.began is not None and cage.log and cage.log.start:
        notices.warning("%s has its board's own time, so --began is not used.", cage.name)
    staged = options.three_state or (options.deprivation and options.target != "Sleep")
    told = options.three_state and cage.log and cage.is_floor
    if staged and not (cage.three_state or told):
        advice = f" {'Pass' if cage.log else 'Score with'} --three-state." * cage.is_floor
        notices.warning("%s does not tell NREM from REM.%s", cage.name, advice)


def _calendar(
    source: Source, options: AnalysisOptions, file: Path | None, recording: Path | None
) -> Calendar:
    try:
        zone = ZoneInfo(zone_named(options.timezone)) if options.timezone else None
    except ValueError as error:
        raise SomnodeError(str(error)) from None
    if isinstance(source, Log) and source.start:
        return Calendar(source.start, zone or zone_of(source.settings), True, True, True)
    began: object = None if options.began is None else read_moment(options.began, "--began")
    if isinstance(began, float):
        raise SomnodeError('--began is a time of day or a date, like "2027-01-15 07:00".')
    for path in filter(None, (file, recording)):
        began = start_of(path) if began is None else began
    if began is None and (clock_s := hypnogram_of(source).clock_s) is not None:
        began = timedelta(seconds=clock_s)
    if isinstance(began, datetime):
        zoned = bool(zone or began.tzinfo)
        return Calendar(in_zone(began, zone or UTC), zone if zoned else UTC, True, True, zoned)
    return Calendar(NO_DATE + began, timed=True) if isinstance(began, timedelta) else Calendar()


def _range(
    calendar: Calendar, options: AnalysisOptions, name: str, total_s: float
) -> tuple[float, float]:
    """A time outside the recording is moved to its nearer end."""
    start_s = 0.0 if options.start is None else calendar.seconds(options.start, "--start", name)
    stop_s = total_s if options.end is None else calendar.seconds(options.end, "--end", name)
    if options.end is not None and isinstance(read_moment(options.end, "--end"), timedelta):
        stop_s += DAY_S * max(0, (start_s - stop_s) // DAY_S + 1)
    start_s, stop_s = max(0.0, start_s), min(total_s, stop_s)
    if start_s >= stop_s and (options.start, options.end) != (None, None):
        since = f" from {calendar.text(0)}" * calendar.timed
        raise SomnodeError(
            f"{name} has nothing between --start and --end. It lasts"
            f" {format_duration(total_s)}{since}."
        )
    return start_s, stop_s


def _phases(
    log: Log | None,
    calendar: Calendar,
    options: AnalysisOptions,
    name: str,
    total_s: float,
    start_s: float,
    stop_s: float,
) -> list[Span]:
    spans = logged_spans(log) if log else []
    if options.deprivation:
        first_s, last_s = (calendar.seconds(x, "--deprivation", name) for x in options.deprivation)
        if not first_s < last_s:
            raise SomnodeError("--deprivation takes a start and a later end, as in 48h 54h.")
        if not 0 <= first_s < total_s:
            raise SomnodeError(
                f"--deprivation begins outside {name}, which lasts {format_duration(total_s)}."
            )
        targets = ["NREM", "REM"] if options.target == "Sleep" else [options.target]
        spans = [
            Span({"name": "baseline"}, 0, first_s, []),
            Span({"name": "deprivation", "deprive": targets}, first_s, last_s, [(first_s, last_s)]),
            Span({"name": "recovery"}, last_s, total_s, []),
        ]
    cut = [span.between(start_s, stop_s) for span in spans]
    return [span for span in cut if span.stop_s > span.start_s]


def _light(cage: CageRecord) -> light.Light | None:
    options, calendar, settings = cage.options, cage.calendar, cage.settings
    start_s, stop_s, cycle_s = cage.start_s, cage.stop_s, cage.cycle_s
    if options.light_sensor:
        readings = [
            (each.time_s, each.details["light_lx"])
            for each in (cage.log.events if cage.log else ())
            if "light_lx" in each.details
        ]
        if readings:
            times_s, levels_lx = np.array(sorted(readings)).T
            limits = options.light_threshold_lx, options.light_least_s
            return light.by_sensor(times_s, levels_lx, *limits, start_s, stop_s)
        notices.warning("%s has no readings of light, so the sensor is not used.", cage.name)
    light_s = options.light_s
    if light_s is None:
        light_s = cycle_s / 2 if options.cycle_s else light_cycle_s(settings)[0]
    if light_s > cycle_s:
        raise SomnodeError(f"--light is longer than the cycle of {format_duration(cycle_s)}.")
    if options.lights_on is not None:
        onset_s = calendar.seconds(options.lights_on, "--lights-on", cage.name)
    elif calendar.dated and (since_s := since_lights_on_s(settings, calendar.began)) is not None:
        onset_s = -since_s - calendar.began.microsecond / 1e6
    elif options.light_s is not None or options.cycle_s or options.daylight_saving:
        raise SomnodeError(f"{cage.name} does not say when the lights go on. Pass --lights-on.")
    else:
        return None
    clock = f"{calendar.local(onset_s + 1e-3):%H:%M}"
    when = f"at {clock}" if calendar.timed else f"{format_duration(onset_s)} after the start"
    when = "at the start" if not (calendar.timed or onset_s) else when
    source = f"Lights went on {when}, for {format_duration(light_s)} in every"
    source += f" {format_duration(cycle_s)}"
    if not options.daylight_saving:
        return light.by_cycle(onset_s, light_s, cycle_s, start_s, stop_s, f"{source}.")
    if cycle_s != DAY_S or not calendar.zoned:
        raise SomnodeError(
            "--daylight-saving needs a cycle of 24 h, a date and a time zone. Pass --began and"
            " --timezone for a file that has none."
        )
    source += ", and followed daylight saving."
    return light.by_wall_clock(calendar, onset_s, light_s, start_s, stop_s, source)


def _signal(
    path: Path | None,
    source: Source,
    calendar: Calendar,
    options: AnalysisOptions,
    total_s: float,
    named: bool,
) -> Signal | None:
    """A recording that was not `named`, but found beside the source, may be passed over."""
    if path is None:
        return None
    log, began = source if isinstance(source, Log) else None, start_of(path)
    offset_s = 0.0
    if log and log.start and began and began.tzinfo:
        offset_s = round(began.timestamp() - calendar.began.timestamp() + 0.5 - 1e-9)
    kind = "piezo" if has_statistic(hypnogram_of(source)) else "EEG"
    label = options.channel or (log.floor.label if log and log.floor else None)
    try:
        signal = open_signal(path, kind, label, offset_s)
        if signal.stop_s <= 0 or offset_s >= total_s or (not log and signal.stop_s < 0.9 * total_s):
            raise SomnodeError(f"{path.name} does not cover the same time as its stages.")
    except SomnodeError as error:
        message = str(error).replace(f"--{kind.lower()}", "--channel")
        if named:
            raise SomnodeError(message) from None
        notices.warning("%s Its signal is left out.", message)
        return None
    return signal
