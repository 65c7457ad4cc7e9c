"""Reduces one cage's record to the little that the comparison of groups needs."""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.analysis.stats import courses
from somnode.analysis.stats.measures import measurements_of, phase_name
from somnode.analysis.stats.rhythms import rhythm_of
from somnode.analysis.stats.spectra import power_figures
from somnode.analysis.stats.values import Measurements, RunCurve
from somnode.experiment.timetable import NOT_GIVEN
from somnode.formats.design_table import DesignRow
from somnode.formats.files import read_bytes
from somnode.formats.log import HEADER_BYTES, is_log, parse_log
from somnode.formats.sources import Source
from somnode.model.errors import SomnodeError
from somnode.model.log import Amendment, Log
from somnode.model.stats import CourseAxis
from somnode_protocol.settings import AWAITING_TEMPLATE

# In BIDS, the runs and sessions of one animal begin alike.
_BIDS_SUBJECT = re.compile(r"sub-[^_]+(?=_(ses|task)-)")


@dataclass(frozen=True)
class BoardRun:
    """What tells a log's run from others: its cage, its experiment, its start, and any leader."""

    cage: str
    experiment: str | None
    began_utc_s: float
    yoked_to: str | None


@dataclass(frozen=True)
class MeasuredRun:
    """One cage's measurements and curves. `animal` is None if only its `name` tells it apart.

    It was `steered` if it was paused or amended.
    """

    name: str
    animal: str | None
    group: str | None
    design_row: DesignRow | None
    excluded: str | None
    beside_eeg: bool
    board: BoardRun | None
    is_piezo: bool
    three_state: bool
    phases: list[str]
    steered: bool
    cycle_s: float
    has_light: bool
    axis: CourseAxis
    origin_zeitgeber_h: float | None
    measurements: list[Measurements]
    curves: list[RunCurve]
    notes: list[str]


def depriving_names(sources: Iterable[Source | Path]) -> frozenset[str]:
    """Return the names of the phases that deprive in any of some logs, by their headers alone."""
    logs: list[Log] = []
    for source in sources:
        if isinstance(source, Log):
            logs.append(source)
        elif isinstance(source, Path):
            with suppress(SomnodeError):  # reading all of it will say what is wrong
                if is_log(source, start := read_bytes(source, HEADER_BYTES)):
                    logs.append(parse_log(start, str(source)))
    plans = [
        x for log in logs for part in (log, *log.others) for x in part.settings.get("phases", ())
    ]
    return frozenset(each["name"] for each in plans if "stimulus" in each)


def measure_run(cage: CageRecord, depriving: frozenset[str]) -> MeasuredRun:
    """Measure a cage. A control with no stimuli has its baseline end where the others' does."""
    if not any(each.stimulates for each in cage.phases):
        phases = [
            replace(each, plan=each.plan | {"deprive": []}) if each.name in depriving else each
            for each in cage.phases
        ]
        cage = replace(cage, phases=phases) if phases != cage.phases else cage
    measurements, curves, notes = list[Measurements](), list[RunCurve](), list[str]()
    if cage.timeline.within(cage.whole).scored_s and not (cage.excluded or cage.beside_eeg):
        asked = cage.options.stats.measures
        measurements += measurements_of(cage, not asked or any("estimate" in x for x in asked))
        power, (rhythm_period, rhythm) = power_figures(cage), rhythm_of(cage)
        for each in (x for x in measurements if x.basis == x.period):
            each.values.update(power.values.get(each.period, {}))
            each.values.update(rhythm if each.period == rhythm_period else {})
        curves, notes = [*courses.curves_of(cage), *power.curves], power.notes
    subject, amendments = _BIDS_SUBJECT.match(cage.name), cage.log.amendments if cage.log else []
    origin_h = courses.zeitgeber_h(cage, np.array([courses.origin_s(cage)]))
    return MeasuredRun(
        name=cage.name,
        animal=cage.animal or cage.settings.get("cage") or (subject[0] if subject else None),
        group=cage.group,
        design_row=cage.design_row,
        excluded=cage.excluded,
        beside_eeg=cage.beside_eeg,
        board=_board_run(cage),
        is_piezo=cage.is_piezo,
        three_state=cage.three_state,
        phases=[phase_name(x) for x in cage.phases if not x.name.endswith(NOT_GIVEN)],
        steered=bool(cage.pauses) or any(map(_changes_protocol, amendments)),
        cycle_s=cage.cycle_s,
        has_light=bool(cage.light),
        axis=courses.axis_of(cage),
        origin_zeitgeber_h=None if origin_h is None else float(origin_h[0]),
        measurements=measurements,
        curves=curves,
        notes=notes,
    )


def _changes_protocol(amendment: Amendment) -> bool:
    """Return whether an amendment did more than bring the template that a run was waiting for."""
    before, after = amendment.before["settings"], amendment.after["settings"]
    is_edited = (before["phases"], before["limits"]) != (after["phases"], after["limits"])
    return is_edited or before.get("standby") != AWAITING_TEMPLATE


def _board_run(cage: CageRecord) -> BoardRun | None:
    if "cage" not in cage.settings:
        return None
    leaders = [each.plan.get("control", {}).get("yoked_to") for each in cage.phases]
    return BoardRun(
        cage.settings["cage"],
        cage.settings.get("experiment"),
        cage.calendar.began.timestamp(),
        next(filter(None, leaders), None),
    )
