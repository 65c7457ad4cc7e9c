"""Reads logs and hypnograms into a record for each cage, which every analysis starts from."""

import math
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import zip_longest
from pathlib import Path
from typing import TypeVar

import numpy as np

from somnode.analysis import timing
from somnode.analysis.cage import CageRecord
from somnode.analysis.cage_names import check_groups, distinct, groups_of
from somnode.analysis.design import with_design
from somnode.analysis.earlier_runs import earlier_run
from somnode.analysis.exclusion import protocol_fault
from somnode.analysis.late_scoring import with_late_stages
from somnode.analysis.light_source import light_schedule_of
from somnode.analysis.options import AnalysisOptions
from somnode.analysis.saved_options import with_saved
from somnode.analysis.signal_lookup import open_signal, recording_beside, signal_if_usable
from somnode.analysis.timeline import inside
from somnode.formats.labels.options import LabelOptions
from somnode.formats.log import file_stem, first_template
from somnode.formats.sources import Source, expand, hypnogram_of, read_sources
from somnode.model.daylight import light_cycle_s
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Hypnogram
from somnode.model.log import Log
from somnode.model.messages import Message, give, option
from somnode.model.paths import PathLike
from somnode.model.settings import no_settings
from somnode.support.progress import progress
from somnode.support.wording import count
from somnode_protocol.stages import SLEEP, UNSCORED

# One or more logs, folders of logs and files of labels.
Sources = PathLike | Iterable[PathLike]
# The same, or logs and hypnograms that are in memory.
AnySources = Source | PathLike | Iterable[Source | PathLike]
_Item = TypeVar("_Item")


def paths_of(sources: Sources) -> list[Path]:
    """Return one path, or several, as a list."""
    if isinstance(sources, str | os.PathLike):
        return [Path(sources)]
    return [Path(each) for each in sources]


def with_recordings(
    files: list[_Item], options: AnalysisOptions
) -> list[tuple[_Item, Path | None]]:
    """Pair each file with the recording that the options name for it, if they name any."""
    if options.recordings and len(options.recordings) != len(files):
        raise SomnodeError(
            f"{count(len(files), 'source')} cannot be paired with"
            f" {count(len(options.recordings), 'recording')}. ",
            give("recordings"),
            " once for each, in the same order.",
        )
    return list(zip_longest(files, paths_of(options.recordings)))


def listed(sources: AnySources) -> list[Source | Path]:
    """Return each log or hypnogram that is in memory, and each file, with folders opened."""
    files = list[Source | Path]()
    for source in [sources] if isinstance(sources, Source | str | os.PathLike) else sources:
        files += [source] if isinstance(source, Source) else expand([Path(source)])
    if not files:
        raise SomnodeError("There is nothing to analyse. Name a log, a folder or a hypnogram.")
    return files


def load_cages(
    sources: AnySources, hints: LabelOptions, options: AnalysisOptions
) -> list[CageRecord]:
    """Return every cage of some files, or of logs and hypnograms that are already in memory."""
    files, cages = listed(sources), list[CageRecord]()
    with progress("Reading", len(files)) as bar:
        for file, recording in with_recordings(files, options):
            cages += load_file(file, hints, options, recording)
            bar.update()
    check_groups([(each.name, each.animal) for each in cages], options)
    names = distinct([each.name for each in cages])
    return [replace(each, name=name) for each, name in zip(cages, names, strict=True)]


def load_file(
    file: Source | Path, hints: LabelOptions, options: AnalysisOptions, recording: Path | None
) -> list[CageRecord]:
    """Return the cages of one source, with any options that are saved beside its file."""
    if isinstance(file, Path):
        cages = cages_in(read_sources(file, hints), file, with_saved(options, file), recording)
    else:
        cages = list(cages_of(file, options, None, recording))
    return with_design(cages, options)


def cages_in(
    sources: list[Source], file: Path, options: AnalysisOptions, recording: Path | None
) -> list[CageRecord]:
    """Return the cages of what was read from a file, which may have a line for each animal."""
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
    """Yield the source's own cage, and then one for each further piezo sensor of a log."""
    stem = file.stem if file else "hypnogram"
    yield _cage(source, options, file, recording, name or stem, stem, beside_eeg=False)
    if not isinstance(source, Log):
        return
    for other in source.others:
        assert other.floor
        label = other.floor.label
        other_stem = f"{stem}_{file_stem(other.settings.get('cage', 'cage'), label.lower())}"
        yield _cage(
            other, options, file, recording, f"{stem} {label}", other_stem, not source.floor
        )


def _cage(
    source: Source,
    options: AnalysisOptions,
    file: Path | None,
    recording: Path | None,
    default_name: str,
    stem: str,
    beside_eeg: bool,
) -> CageRecord:
    scored_later_s = 0.0
    if isinstance(source, Log):
        source, scored_later_s = with_late_stages(source)
    log, hypnogram = source if isinstance(source, Log) else None, hypnogram_of(source)
    settings = log.settings if log else no_settings()
    name, animal = settings.get("cage", default_name), settings.get("animal")
    if beside_eeg:
        name += " floor"
    # A file with a line for each of several animals has no recording of its own.
    found = recording or (recording_beside(file) if file and (log or name == stem) else None)
    calendar = timing.calendar_of(source, options, [path for path in (file, found) if path])
    total_s = log.duration_s if log else hypnogram.end_s
    start_s, stop_s = timing.analysed_range(calendar, options, name, total_s)
    if options.three_state and log and log.floor:
        split = log.floor.hypnogram(three_state=True).between(start_s, stop_s)
        hypnogram = split if _all_sleep_is_split(split, name) else hypnogram
    phases = timing.phases_of(log, calendar, options, name, total_s)
    phases = [span.between(start_s, stop_s) for span in phases]
    # A recording that the user named must open. One that was only found may be passed over.
    opener = open_signal if recording else signal_if_usable
    groups = groups_of(name, animal, options)
    # The end of the run is an event too.
    until_s = stop_s if stop_s < total_s else math.inf
    cage = CageRecord(
        name=name,
        animal=animal,
        group=groups[0] if groups else settings.get("group"),
        file=file,
        stem=stem,
        log=log,
        beside_eeg=beside_eeg,
        hypnogram=hypnogram.between(start_s, stop_s),
        events=[each for each in log.events if start_s <= each.time_s < until_s] if log else [],
        phases=[span for span in phases if span.stop_s > span.start_s],
        calendar=calendar,
        start_s=start_s,
        stop_s=stop_s,
        light=None,
        cycle_s=options.cycle_s or light_cycle_s(settings)[1],
        signal=opener(found, source, options.channel) if found else None,
        options=options,
        scored_later_s=scored_later_s,
    )
    _warn_of_unused_options(cage)
    if options.exclude_paused and cage.pauses:
        cage = replace(cage, hypnogram=_blanked(cage.hypnogram, cage.pauses))
    light, earlier = light_schedule_of(cage), _earlier_cage(cage)
    return replace(cage, light=light, earlier=earlier, excluded=protocol_fault(cage))


def _blanked(scored: Hypnogram, spans: list[tuple[float, float]]) -> Hypnogram:
    """Return a hypnogram with nothing in the epochs whose middles lie in some spans."""
    gone = inside(scored.onset + scored.duration / 2, spans)
    columns = {name: np.where(gone, np.nan, each) for name, each in scored.columns.items()}
    return replace(
        scored, codes=np.where(gone, UNSCORED, scored.codes).astype(np.uint8), columns=columns
    )


def _earlier_cage(cage: CageRecord) -> CageRecord | None:
    """Return the animal's earlier run among the options' baselines, scored as this one is."""
    options = cage.options
    if not (options.baselines and cage.depriving_phases):
        return None
    if not (cage.log and (found := earlier_run(cage.log, options.baselines))):
        notices.warning("%s has no earlier run among the baselines, so its own is used.", cage.name)
        return None
    file, log = found
    log, _ = with_late_stages(log, first_template(cage.log))
    alike = AnalysisOptions(
        three_state=cage.is_piezo and cage.three_state, exclude_paused=options.exclude_paused
    )
    earlier = _cage(log, alike, None, None, file.stem, file.stem, beside_eeg=False)
    if not earlier.timeline.within(earlier.whole).scored_s:
        raise SomnodeError(
            f"{file.name} has no stages, and the template of {cage.name} cannot score its band"
            " powers. So it cannot be a baseline."
        )
    return replace(earlier, file=file)


def _all_sleep_is_split(hypnogram: Hypnogram, name: str) -> bool:
    """Return whether all sleep is NREM or REM, with a notice if not.

    If only some were, the shares of NREM and REM would be too low.
    """
    if SLEEP not in hypnogram.codes:
        return True
    first = format_duration(float(hypnogram.onset[hypnogram.codes == SLEEP][0]))
    notices.warning(
        Message(
            f"{name} stays in two states: its board lacked the room for what tells NREM from REM,"
            f" first at {first}. ",
            give("end"),
            " to keep to the time before, or set three_state in the next run's experiment file.",
        )
    )
    return False


def _warn_of_unused_options(cage: CageRecord) -> None:
    options = cage.options
    if options.began is not None and cage.log and cage.log.start:
        notices.warning(
            Message(f"{cage.name} has its board's own time, so ", option("began"), " is not used.")
        )
    needs_three_states = options.three_state or (options.deprivation and options.target != "Sleep")
    already_warned = options.three_state and cage.log and cage.is_piezo
    if not needs_three_states or cage.three_state or already_warned:
        return
    notice = Message(f"{cage.name} does not tell NREM from REM.")
    if cage.is_piezo and cage.log:
        notice += Message(" ", give("three_state", True), ".")
    elif cage.is_piezo:
        notice += Message(" Score with ", option("three_state", True), ".")
    notices.warning(notice)
