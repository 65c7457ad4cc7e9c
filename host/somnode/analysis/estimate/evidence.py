"""What a log of EEG holds about one phase: the levels, the stimuli, and what their masks hid."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from somnode.analysis.estimate.chain import STIMULATED, TRIGGERED
from somnode.experiment.actuators.interface import board_stimulus
from somnode.experiment.timetable import logged_spans
from somnode.model.hypnogram import DB_PER_LOG2, Floats
from somnode.model.log import Log
from somnode_firmware.control.stimulus import LOOK_TICKS
from somnode_protocol import records
from somnode_protocol.stages import ARTIFACT, NAMES, REM
from somnode_protocol.timebase import EPOCH_S, EPOCH_TICKS, TICKS_PER_S

Flags = NDArray[np.bool_]

# The weight of each of a window's four ticks: between the EMG's, which is flat, and the EEG's.
_WINDOW = (0.15, 0.35, 0.35, 0.15)
_REM_TRIGGER = records.CAUSES[records.BY_STATE], NAMES[REM]


@dataclass(frozen=True)
class Stretch:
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
    """A log's levels and stimuli, from which stretches can be cut."""

    def __init__(self, log: Log, columns: slice) -> None:
        self._log, self._columns = log, columns
        given = [each for each in log.events if each.kind == "stimulus"]
        self._ticks = np.array([round(each.time_s * TICKS_PER_S) for each in given], int)
        for_rem = [(x.details["cause"], x.details["stage"]) == _REM_TRIGGER for x in given]
        self._kinds = np.where(for_rem, TRIGGERED, STIMULATED)
        self._masked, self._shaken = _disturbed_ticks(log)
        drifts = [each for each in log.events if each.kind == "drift"]
        self._drift = np.array(
            [(0, 0, 0), *((x.time_s, x.details["emg_db"], x.details["eeg_db"]) for x in drifts)]
        ).T

    def stretch(self, first: int, stop: int) -> Stretch:
        """Return the epochs from `first` to before `stop`, all of which have logged levels."""
        assert self._log.levels is not None
        scored, ticks = self._log.hypnogram, slice(first * EPOCH_TICKS, stop * EPOCH_TICKS)
        codes = self._log.levels[first:stop]
        levels = (codes / records.LEVEL_STEPS - records.LEVEL_OFFSET) * DB_PER_LOG2
        times_s, emg_db, eeg_db = self._drift
        levels[:, 0] -= np.interp(scored.onset[first:stop], times_s, emg_db)
        levels[:, 1:] -= np.interp(scored.onset[first:stop], times_s, eeg_db)[:, None]

        masked = self._masked[ticks]
        weights, stale = _weights(masked)
        band = f"{self._log.header['bands'][0][0]}_db"
        clean = np.isfinite(scored.columns[band][first:stop]) & (
            scored.codes[first:stop] != ARTIFACT
        )
        # A mask makes an epoch unclean, though its levels are those of good signal.
        valid = (clean | _by_epoch(masked)) & ~stale & ~_by_epoch(self._shaken[ticks])

        stimulated = np.zeros((stop - first) * EPOCH_S, np.uint8)
        seconds = (self._ticks + 1) // TICKS_PER_S - first * EPOCH_S
        within = (seconds >= 0) & (seconds < len(stimulated))
        stimulated[seconds[within]] = self._kinds[within]
        return Stretch(first, levels[:, self._columns], valid, weights, stimulated)


def _by_epoch(ticks: Flags) -> Flags:
    return np.asarray(ticks.reshape(-1, EPOCH_TICKS).any(axis=1))


def _disturbed_ticks(log: Log) -> tuple[Flags, Flags]:
    """Return the ticks that the board masked, and those that an actuator shook with no mask."""
    masked, shaken = np.zeros((2, len(log.hypnogram) * EPOCH_TICKS), bool)
    spans = [each for each in logged_spans(log) if "stimulus" in each.plan]
    stimuli = [board_stimulus(each.plan["stimulus"]) for each in spans]
    given = [each for each in log.events if each.kind == "stimulus"]
    phases = np.searchsorted([x.start_s for x in spans], [x.time_s for x in given], "right") - 1
    scored_at = 0
    for event, phase in zip(given, phases.tolist(), strict=True):
        if phase < 0 or not stimuli[phase].actuator.shakes:
            continue
        stimulus, tick = stimuli[phase], round(event.time_s * TICKS_PER_S)
        level = min(event.details["level"], stimulus.top)
        length, unmasked = stimulus.mask_ticks(level), stimulus.unmasked_ticks(level)
        if length and tick >= scored_at:
            masked[tick : tick + length] = True
            scored_at = tick + length + LOOK_TICKS
        elif length:  # too soon after the last to be masked
            unmasked = length + LOOK_TICKS
        shaken[tick : tick + unmasked] = True
    return masked, shaken


def _weights(masked: Flags) -> tuple[Floats, Flags]:
    """Return `Stretch.weights`, and the epochs whose levels are of older signal than those cover.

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
