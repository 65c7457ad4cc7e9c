"""What a log of EEG holds about one phase: the levels, the stimuli, and what their masks hid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from somnode.analysis.estimate.chain import STIMULATED, TRIGGERED, Indices
from somnode.analysis.masks import disturbed_ticks
from somnode.analysis.timeline import inside
from somnode.experiment.timetable import logged_spans
from somnode.formats.log import template_of
from somnode.model.hypnogram import DB_PER_LOG2, Floats, level_names
from somnode.model.log import Log, epochs_with_features
from somnode_protocol import records
from somnode_protocol.stages import ARTIFACT, NAMES, REM
from somnode_protocol.timebase import DAY_S, EPOCH_S, EPOCH_TICKS, TICKS_PER_S

Flags = NDArray[np.bool_]

# The weight of each of a window's four ticks: between the EMG's, which is flat, and the EEG's.
_WINDOW = (0.15, 0.35, 0.35, 0.15)
_DAY_EPOCHS = DAY_S // EPOCH_S
_REM_TRIGGER = records.CAUSES[records.BY_STATE], NAMES[REM]


@dataclass(frozen=True)
class LoggedStretch:
    """Unbroken epochs of a log, from the epoch `first`.

    `levels` are in dB, less the drift that the board measured, and count only where `valid`. For
    each second, `weights` has its share in the levels of its own epoch and of the next, and
    `stimulated` is its kind of second, by any stimulus that came just before it.
    """

    first: int
    levels: Floats
    valid: Flags
    weights: Floats
    stimulated: NDArray[np.uint8]


class Evidence:
    """A log's levels and stimuli, from which stretches can be cut where they were `logged`."""

    def __init__(self, log: Log) -> None:
        self._log, self._has_emg = log, template_of(log.header).get("emg", True)
        self.logged = epochs_with_features(log.hypnogram)
        first_band = log.hypnogram.columns[level_names(log.header["bands"])[1]]
        self._clean = np.isfinite(first_band) & (log.hypnogram.codes != ARTIFACT)
        given = [each for each in log.events if each.kind == "stimulus"]
        self._ticks = np.array([round(each.time_s * TICKS_PER_S) for each in given], int)
        for_rem = [(x.details["cause"], x.details["stage"]) == _REM_TRIGGER for x in given]
        self._kinds = np.where(for_rem, TRIGGERED, STIMULATED)
        self._masked, self._shaken = disturbed_ticks(log)
        drifts = [each for each in log.events if each.kind == "drift"]
        self._drift = np.array(
            [(0, 0, 0), *((x.time_s, x.details["emg_db"], x.details["eeg_db"]) for x in drifts)]
        ).T

    def _levels(self, epochs: Indices) -> Floats:
        assert self._log.levels is not None
        codes, times_s = self._log.levels[epochs], epochs * EPOCH_S
        levels = (codes / records.LEVEL_STEPS - records.LEVEL_OFFSET) * DB_PER_LOG2
        measured_s, emg_db, eeg_db = self._drift
        levels[:, 0] -= np.interp(times_s, measured_s, emg_db)
        levels[:, 1:] -= np.interp(times_s, measured_s, eeg_db)[:, None]
        return np.asarray(levels)

    def undisturbed(self) -> Floats:
        """Return the levels, the EMG's first, of up to a day of the time with no stimuli."""
        acting = [window for span in logged_spans(self._log) for window in span.windows]
        left_alone = self._clean & ~inside(self._log.hypnogram.onset, acting)
        return self._levels(np.flatnonzero(left_alone)[:_DAY_EPOCHS])

    def stretch(self, first: int, stop: int) -> LoggedStretch:
        """Return the epochs from `first` to before `stop`, all of which have logged levels."""
        ticks = slice(first * EPOCH_TICKS, stop * EPOCH_TICKS)
        levels = self._levels(np.arange(first, stop))[:, 0 if self._has_emg else 1 :]
        clean = self._clean[first:stop]
        # A mask makes an epoch unclean, though its levels are those of good signal. So a clean one
        # had none, as when a recording is played.
        masked = self._masked[ticks] & ~np.repeat(clean, EPOCH_TICKS)
        weights, stale = _weights(masked)
        valid = (clean | _by_epoch(masked)) & ~stale & ~_by_epoch(self._shaken[ticks])

        stimulated = np.zeros((stop - first) * EPOCH_S, np.uint8)
        seconds = (self._ticks + 1) // TICKS_PER_S - first * EPOCH_S
        within = (seconds >= 0) & (seconds < len(stimulated))
        stimulated[seconds[within]] = self._kinds[within]
        return LoggedStretch(first, levels, valid, weights, stimulated)


def _by_epoch(ticks: Flags) -> Flags:
    return np.asarray(ticks.reshape(-1, EPOCH_TICKS).any(axis=1))


def _weights(masked: Flags) -> tuple[Floats, Flags]:
    """Return a stretch's `weights`, and the epochs whose levels are of signal older than that.

    An epoch's levels are the mean of eight windows of 2 s. A window passes over masked ticks, and
    during a mask the last one stands.
    """
    seen = ~masked
    seen[0] = True
    ticks, latest = np.flatnonzero(seen), seen.cumsum() - 1
    epoch = np.arange(len(seen)) // EPOCH_TICKS
    size = 2 * len(seen) // TICKS_PER_S
    weights, stale = np.zeros(size), np.zeros(len(seen), bool)
    for back, weight in enumerate(_WINDOW):
        tick = ticks[(latest - back).clip(0)]
        later = epoch - tick // EPOCH_TICKS
        stale |= later > 1
        places = 2 * (tick // TICKS_PER_S) + later.clip(0, 1)
        weights += np.bincount(places, minlength=size) * weight / EPOCH_TICKS
    stale[0] = True  # its windows begin before the stretch
    return weights.reshape(-1, 2), _by_epoch(stale)
