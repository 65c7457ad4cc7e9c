"""What a sample of a cage's stimuli hit: the signal before each, and the animal's usual states."""

from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.analysis.excerpts import RawSource, masks_of, raw_source_of
from somnode.analysis.structure import undisturbed
from somnode.formats.log import template_of
from somnode.formats.log_snippets import filter_gain
from somnode.model.hypnogram import Floats, level_columns
from somnode.model.log import Event, Log, epochs_with_features
from somnode.model.snippet import Snippet
from somnode.model.units import COUNT
from somnode_protocol.timebase import EPOCH_S, TICKS_PER_S

BEFORE_S, AFTER_S = 6, 3
# The spectrum is of this long before a stimulus, in windows like the scorer's own.
SPECTRUM_S = 4
_WINDOW_S = 2
TOP_HZ = 25
_MOST_HITS = 96
_MOST_FROM_LEVELS = 300
_COMPARED = 5
_Item = TypeVar("_Item")


@dataclass(frozen=True)
class Hit:
    """One stimulus or sham trigger, with the stage that the board had scored then."""

    time_s: float
    is_sham: bool
    stage: str
    confidence: float | None
    snippet: Snippet | None


@dataclass(frozen=True)
class HitSample:
    """An even sample of a cage's `total` stimuli and sham triggers.

    The signal is from `source` if there is one, or else from the log. If `has_signal` is false
    there is none, and the sample is of those whose band powers or piezo results were logged.
    """

    hits: list[Hit]
    total: int
    source: RawSource | None
    has_signal: bool

    @property
    def unit(self) -> str:
        """The unit of the signal."""
        return self.source.units[0] if self.source else COUNT

    def densities(self, snippets: list[Snippet]) -> tuple[Floats, Floats]:
        """Return frequencies, and a row for each snippet of the power density before its time.

        No window holds masked signal. A row is NaN if that leaves none.
        """
        rate_hz = round(snippets[0].rate_hz)
        hz = np.fft.rfftfreq(_WINDOW_S * rate_hz, 1 / rate_hz).astype(float)
        rows = np.array([_density(each) for each in snippets])
        kept = (hz > 0) & (hz <= TOP_HZ)
        return hz[kept], rows[:, kept] / filter_gain(hz[kept]) ** 2


def evenly(items: list[_Item], most: int) -> list[_Item]:
    """Return up to `most` items, from the middle of as many equal parts."""
    if len(items) <= most:
        return items
    return [items[(2 * i + 1) * len(items) // (2 * most)] for i in range(most)]


def sample_of(cage: CageRecord) -> HitSample | None:
    """Return a cage's hits from the best signal at hand, or None if there are none to show."""
    log = cage.log
    if not log or not log.header or cage.beside_eeg or (log.floor and log.floor.index):
        return None
    triggers = sorted(filter(_is_trigger, cage.events), key=lambda each: each.time_s)
    if not triggers or not len(cage.hypnogram):
        return None
    logged = {each.time_s: each for each in log.snippets}
    if (source := raw_source_of(cage, log)) and _is_in_step(source, log):
        masks_s, chosen = masks_of(log), evenly(triggers, _MOST_HITS)
        cut = [
            _hit(x, source.snippet(x.time_s, BEFORE_S, AFTER_S, masks_s), logged) for x in chosen
        ]
        cut = [each for each in cut if each.snippet]
        if 2 * len(cut) > len(chosen) or (cut and not logged):  # or else it misses too much
            return HitSample(cut, len(triggers), source, True)
    if hits := [_hit(x, logged[x.time_s], logged) for x in triggers if x.time_s in logged]:
        return HitSample(hits, len(triggers), None, True)
    measured = _with_measures(cage, triggers)
    hits = [_hit(each, None, logged) for each in evenly(measured, _MOST_FROM_LEVELS)]
    return HitSample(hits, len(triggers), None, False) if hits else None


def epochs_before(cage: CageRecord, times_s: Floats) -> np.ndarray:
    """Return the index of the last whole epoch before each time, or -1."""
    scored = cage.hypnogram
    return np.searchsorted(scored.onset + scored.duration, times_s, side="right") - 1


def logged_levels(cage: CageRecord, log: Log, epochs: np.ndarray) -> Floats:
    """Return the EMG's level and each band's in some epochs, with NaN if they were not logged.

    An epoch counts even if part of it was masked, or no stimulus that repeats one would have any.
    """
    assert log.levels is not None
    scored = cage.hypnogram
    codes = log.levels[(scored.onset[epochs] // EPOCH_S).astype(int)]
    is_logged = np.isfinite(scored.columns["confidence"][epochs])
    levels_db = np.column_stack([*level_columns(log.header["bands"], codes, is_logged).values()])
    if not template_of(log.header).get("emg", True):
        levels_db[:, 0] = np.nan
    return levels_db


def emg_before_db(snippet: Snippet) -> float:
    """Return the EMG's level before a snippet's time, as the board measures it, or NaN."""
    if snippet.emg_db is None:
        return np.nan
    stop = round((snippet.time_s - snippet.start_s) * TICKS_PER_S)
    by_tick = snippet.emg_db.reshape(len(snippet.masked), -1)[:stop][-SPECTRUM_S * TICKS_PER_S :]
    levels = 10 * np.log10((10 ** (by_tick / 10)).mean(axis=1))
    return float(np.nanmean(levels)) if np.isfinite(levels).any() else np.nan


def left_alone(cage: CageRecord) -> np.ndarray:
    """Return which epochs lie outside the windows of deprivation, and have no stimulus near."""
    windows = np.ravel([each for phase in cage.phases for each in phase.windows])
    outside = np.searchsorted(windows, cage.hypnogram.onset, side="right") % 2 == 0
    return np.asarray(outside & undisturbed(cage))


def _is_in_step(source: RawSource, log: Log) -> bool:
    """Return whether a source has the signal of a log's snippets, at their times.

    A recording on another clock has not, and would show some other moment as the hit.
    """
    alike = []
    for logged in evenly(log.snippets, _COMPARED):
        before_s = logged.time_s - logged.start_s
        if cut := source.snippet(logged.time_s, before_s, 0, np.zeros((0, 2))):
            own, other = (x - x.mean() for x in (cut.signal, logged.signal[: len(cut.signal)]))
            alike.append(2 * abs(own @ other) > np.linalg.norm(own) * np.linalg.norm(other))
    return 2 * sum(alike) >= len(alike)


def _is_trigger(event: Event) -> bool:
    return event.kind == "stimulus" or event.details.get("reason") == "sham"


def _hit(event: Event, snippet: Snippet | None, logged: dict[float, Snippet]) -> Hit:
    own = logged.get(event.time_s)
    confidence = event.details.get("confidence", own.confidence if own else None)
    return Hit(event.time_s, event.kind != "stimulus", event.details["stage"], confidence, snippet)


def _with_measures(cage: CageRecord, triggers: list[Event]) -> list[Event]:
    before = epochs_before(cage, np.array([each.time_s for each in triggers]))
    known = (before >= 0) & epochs_with_features(cage.hypnogram)[before]
    return [each for each, is_known in zip(triggers, known.tolist(), strict=True) if is_known]


def _density(snippet: Snippet) -> Floats:
    per_tick, ticks = round(snippet.rate_hz) // TICKS_PER_S, _WINDOW_S * TICKS_PER_S
    stop = round((snippet.time_s - snippet.start_s) * TICKS_PER_S)
    firsts = range(max(0, stop - SPECTRUM_S * TICKS_PER_S), stop - ticks + 1)
    clean = [first for first in firsts if not snippet.masked[first : first + ticks].any()]
    taper = np.hanning(ticks * per_tick + 1)[:-1]
    if not clean:
        return np.full(len(taper) // 2 + 1, np.nan)
    windows = np.array([snippet.signal[first * per_tick :][: len(taper)] for first in clean])
    spectra = abs(np.fft.rfft((windows - windows.mean(axis=1, keepdims=True)) * taper)) ** 2
    return np.asarray(2 * spectra.mean(axis=0) / (snippet.rate_hz * taper @ taper))
