"""The power of the EEG in each epoch and its mean spectra, from a log's levels or a recording."""

from dataclasses import dataclass

import numpy as np

from somnode.analysis import structure
from somnode.analysis.cage import CageRecord
from somnode.analysis.timeline import CODES, inside
from somnode.model.hypnogram import Codes, Floats
from somnode_protocol.template import DEFAULT_BANDS

STAGES = ("Wake", "NREM", "REM")
_WINDOW_S = 4
_WINDOWS_AT_ONCE = 450
_BIN_HZ = 0.5  # the unit of a band's edges
FREQUENCIES_HZ = np.arange(0.5, 30.1, 1 / _WINDOW_S)

Spans = list[tuple[float, float]]


@dataclass(frozen=True)
class EpochPowers:
    """The middle, the stage and the power in each band, of each epoch that no stimulus spoilt."""

    times_s: Floats
    codes: Codes
    bands: dict[str, Floats]

    def of(self, stage: str, spans: Spans) -> np.ndarray:
        """Return which epochs are of a stage and lie in some spans."""
        return np.asarray((self.codes == CODES[stage][0]) & inside(self.times_s, spans))


# Each stage's mean density at `FREQUENCIES_HZ`, for the stages that have enough signal.
StageSpectra = dict[str, Floats]
FEWEST_EPOCHS = 5


def logged_powers(cage: CageRecord) -> EpochPowers | None:
    """Return the band powers that came with the stages, if any did."""
    scored = cage.hypnogram
    levels = {
        name.removesuffix("_db"): values
        for name, values in scored.columns.items()
        if name.endswith("_db") and name != "emg_db"
    }
    usable = structure.undisturbed(cage)
    for values in levels.values():
        usable &= np.isfinite(values)
    if not (levels and usable.any()):
        return None
    bands = {name: np.exp(values[usable] * (np.log(10) / 10)) for name, values in levels.items()}
    return EpochPowers((scored.onset + scored.duration / 2)[usable], scored.codes[usable], bands)


def recorded_powers(
    cage: CageRecord, periods: dict[str, Spans]
) -> tuple[EpochPowers, dict[str, StageSpectra]]:
    """Read the whole recording in pieces. Return its band powers and each period's spectra.

    A window of 4 s counts if it is wholly of one stage, and has no gap, flat line or stimulus.
    """
    from scipy.signal import periodogram

    assert cage.signal
    rate_hz = float(cage.signal.channel.rate_hz)
    starts_s, codes = _windows_of(cage)
    length = int(_WINDOW_S * rate_hz)
    hz = np.fft.rfftfreq(length, 1 / rate_hz)
    edges_hz = {str(name): (int(a) * _BIN_HZ, int(b) * _BIN_HZ) for name, a, b in DEFAULT_BANDS}
    in_band = {name: (hz >= a) & (hz < b) for name, (a, b) in edges_hz.items() if b <= hz[-1]}
    bands = {name: np.full(len(starts_s), np.nan) for name in in_band}
    nearest = abs(hz[:, None] - FREQUENCIES_HZ).argmin(axis=0)
    chosen = np.array(
        [
            inside(starts_s + _WINDOW_S / 2, spans) & (codes == CODES[stage][0])
            for spans in periods.values()
            for stage in STAGES
        ]
    )
    sums, usable = np.zeros((len(chosen), len(nearest))), np.zeros(len(starts_s), bool)
    pieces = starts_s // (_WINDOW_S * _WINDOWS_AT_ONCE)
    for at in np.split(np.arange(len(starts_s)), np.flatnonzero(np.diff(pieces)) + 1):
        if not len(at):
            continue
        samples = cage.signal.read(starts_s[at[0]], starts_s[at[-1]] + _WINDOW_S + 1)
        firsts = ((starts_s[at] - starts_s[at[0]]) * rate_hz).round().astype(int)
        windows = samples[firsts[:, None] + np.arange(length)]
        usable[at] = whole = np.ptp(windows, axis=1) > 0  # NaN is not
        if whole.any():
            density = periodogram(windows[whole], rate_hz, "hann")[1]
            sums += chosen[:, at[whole]] @ density[:, nearest]
            for name, bins in in_band.items():
                bands[name][at[whole]] = density[:, bins].sum(axis=1) * hz[1]
    sums[:, hz[-1] < FREQUENCIES_HZ] = np.nan
    means = iter(zip(sums, chosen[:, usable].sum(axis=1), strict=True))
    spectra = {
        name: {
            stage: total / count
            for stage, (total, count) in zip(STAGES, means, strict=False)
            if count >= FEWEST_EPOCHS
        }
        for name in periods
    }
    kept = {name: values[usable] for name, values in bands.items()}
    return EpochPowers(starts_s[usable] + _WINDOW_S / 2, codes[usable], kept), spectra


def _windows_of(cage: CageRecord) -> tuple[Floats, Codes]:
    """Return the start and the stage of each window. They lie end to end within each bout."""
    timeline = cage.timeline
    counts = ((timeline.stops - timeline.starts + 1e-3) // _WINDOW_S).astype(int)
    counts[~np.isin(timeline.codes, [CODES[each][0] for each in STAGES])] = 0
    within = np.arange(counts.sum()) - np.repeat(counts.cumsum() - counts, counts)
    starts_s = np.repeat(timeline.starts, counts) + _WINDOW_S * within
    clean = structure.free_of_stimuli(cage, starts_s, starts_s + _WINDOW_S)
    return starts_s[clean], np.repeat(timeline.codes, counts)[clean]
