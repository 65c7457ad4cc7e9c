"""Cuts snippets, like those that a board logs, from a run's recording or its card's raw files."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import cast

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.analysis.masks import disturbed_ticks
from somnode.analysis.signal import Signal
from somnode.analysis.timeline import stretches
from somnode.formats.log import template_of
from somnode.formats.log_snippets import decimated
from somnode.formats.raw import RawRun, raw_run_beside
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats
from somnode.model.log import Log
from somnode.model.snippet import EMG_RATE_HZ, SIGNAL_RATE_HZ, Snippet
from somnode.model.units import COUNT
from somnode_protocol.template import FILTERS
from somnode_protocol.timebase import RATE_HZ, TICKS_PER_S

_LEAD_IN_S = 1  # for the filters to settle
_EMG_POLE = 0.75  # of each of the board's two high-pass filters
_NOTCH_WIDTH_HZ = 5.4


@dataclass(frozen=True)
class RawSource:
    """All of a run's signal. `read` returns the scored channel and any EMG, each at 256 Hz.

    `units` are those of the two. `counts_db` is what turns a level of each in counts into one in
    its unit, if that is known.
    """

    name: str
    read: Callable[[float, float], list[Floats]]
    units: list[str]
    counts_db: list[float] | None

    def snippet(
        self, time_s: float, before_s: float, after_s: float, masks_s: Floats
    ) -> Snippet | None:
        """Return the signal around a time, or None if some is missing.

        `masks_s` has a row for the start and the end of each masked time.
        """
        start_s = time_s - before_s
        channels = self.read(start_s - _LEAD_IN_S, time_s + after_s + _LEAD_IN_S)
        if not all(np.isfinite(each).all() for each in channels):
            return None
        ticks_s = start_s + np.arange(0.5, (before_s + after_s) * TICKS_PER_S) / TICKS_PER_S
        masked = np.searchsorted(masks_s.ravel(), ticks_s) % 2 == 1
        lead_in = _LEAD_IN_S * SIGNAL_RATE_HZ
        signal = decimated(channels[0])[lead_in:-lead_in]
        emg_db = None
        if len(channels) > 1:
            emg_db = _emg_db(channels[1])[_LEAD_IN_S * EMG_RATE_HZ : -_LEAD_IN_S * EMG_RATE_HZ]
            emg_db[masked.repeat(EMG_RATE_HZ // TICKS_PER_S)] = np.nan
        return Snippet(time_s, start_s, SIGNAL_RATE_HZ, signal, emg_db, masked)


def raw_source_of(cage: CageRecord, log: Log) -> RawSource | None:
    """Return a cage's recording, or else the raw files beside its log, if there is either."""
    has_emg = not log.floor and template_of(log.header).get("emg", True)
    if cage.signal:
        return _of_recording(cage.signal, log, has_emg)
    if cage.file and (run := raw_run_beside(cage.file, log.header)):
        return _of_card(run, 2 if has_emg else 1)
    return None


def masks_of(log: Log) -> Floats:
    """Return the start and the end of each time that the board masked."""
    given = {each.time_s for each in log.events if each.kind == "stimulus"}
    seen = [each.masked.any() for each in log.snippets if each.time_s in given]
    if seen and not any(seen):  # a virtual board that plays a recording masks nothing
        return np.zeros((0, 2))
    return np.asarray(stretches(disturbed_ticks(log)[0]).T / TICKS_PER_S)


def _of_card(run: RawRun, channels: int) -> RawSource:
    def read(start_s: float, stop_s: float) -> list[Floats]:
        frames = run.frames(round(start_s * TICKS_PER_S), round(stop_s * TICKS_PER_S))
        return list(frames.T[:channels])

    return RawSource("the card's raw files", read, [COUNT] * channels, [0.0] * channels)


def _of_recording(signal: Signal, log: Log, has_emg: bool) -> RawSource:
    signals = [signal]
    with suppress(SomnodeError):  # the EEG alone is still worth seeing
        if has_emg:
            emg = signal.recording.channel("EMG", None, signal.channel)
            signals.append(Signal(signal.recording, emg, signal.offset_s))

    def read(start_s: float, stop_s: float) -> list[Floats]:
        count = round((stop_s - start_s) * RATE_HZ)
        # A little more is read, since a rate may give no whole number of samples in the time.
        return [
            _resampled(x.read(start_s, stop_s + 0.1), RATE_HZ / x.channel.rate_hz)[:count]
            for x in signals
        ]

    units = [each.channel.unit for each in signals]
    return RawSource(signal.recording.path.name, read, units, _counts_db(units, log))


def _counts_db(units: list[str], log: Log) -> list[float] | None:
    if set(units) == {COUNT}:
        return [0.0] * len(units)
    template = template_of(log.header)
    scales = list(template["input"].values())[: len(units)] if template else []
    if [each["unit"] for each in scales] != units:
        return None
    return [float(20 * np.log10(each["per_count"])) for each in scales]


def _resampled(samples: Floats, ratio: Fraction) -> Floats:
    from scipy.signal import resample_poly

    ratio = ratio.limit_denominator(2000)
    if ratio == 1:
        return samples
    return np.asarray(resample_poly(samples, ratio.numerator, ratio.denominator, padtype="line"))


@cache
def _emg_filter() -> Floats:
    """Return the board's filter of the EMG, as second-order sections."""
    from scipy.signal import iirnotch

    high_pass = [1, -2, 1, 1, -2 * _EMG_POLE, _EMG_POLE**2]
    mains_hz = cast(list[int], FILTERS["emg_notch_hz"])
    notches = [iirnotch(hz, hz / _NOTCH_WIDTH_HZ, RATE_HZ) for hz in mains_hz]
    return np.array([high_pass, *map(np.concatenate, notches)])


def _emg_db(emg: Floats) -> Floats:
    from scipy.signal import sosfilt

    power = sosfilt(_emg_filter(), emg - emg[0]).reshape(-1, RATE_HZ // EMG_RATE_HZ) ** 2
    return np.asarray(10 * np.log10(power.mean(axis=1) + 1e-30))
