"""How the states follow one another, and what the EEG is like in each."""

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.analysis.timeline import CODES, finite_or_none, ratio
from somnode.model.hypnogram import Floats
from somnode.model.summary import Transition
from somnode_protocol.stages import NAMES

_USUAL_EPOCH_S = 4


def transitions(cage: CageRecord) -> list[Transition]:
    """Return how often each stage follows each. Nothing is counted across a gap or an artefact."""
    timeline, stages = cage.timeline, cage.stages
    index = np.full(len(NAMES), -1)
    for i, stage in enumerate(stages):
        index[CODES[stage]] = i
    rows, counts = index[timeline.codes], np.zeros((len(stages), len(stages)))
    follows = (
        (timeline.starts[1:] < timeline.stops[:-1] + 1e-3) & (rows[1:] >= 0) & (rows[:-1] >= 0)
    )
    np.add.at(counts, (rows[:-1][follows], rows[1:][follows]), 1)
    # A list of bouts has no epochs of its own.
    durations = cage.hypnogram.duration[1:-1]
    epoch_s = cage.epoch_s if np.allclose(durations, cage.epoch_s) else _USUAL_EPOCH_S
    stays = (((timeline.stops - timeline.starts) / epoch_s).round() - 1).clip(0)
    np.add.at(counts, (rows[rows >= 0], rows[rows >= 0]), stays[rows >= 0])
    exits = counts.sum(axis=1) - counts.diagonal()
    scored_h = timeline.within(cage.whole).scored_s / 3600
    return [
        {
            "from": first,
            "to": second,
            "count": int(counts[i, k]),
            "per_hour": None if i == k else finite_or_none(ratio(counts[i, k], scored_h)),
            "probability": finite_or_none(ratio(counts[i, k], counts[i].sum())),
            "exit_percent": None if i == k else finite_or_none(100 * ratio(counts[i, k], exits[i])),
            "epoch_s": epoch_s,
        }
        for i, first in enumerate(stages)
        for k, second in enumerate(stages)
    ]


def undisturbed(cage: CageRecord) -> np.ndarray:
    """Return which epochs hold no stimulus, nor the 4 s after one."""
    scored, given_s = cage.hypnogram, cage.times_of("stimulus")
    ends = np.searchsorted(given_s, scored.onset + scored.duration)
    return np.asarray(ends == np.searchsorted(given_s, scored.onset - 4, side="right"))


def band_powers(cage: CageRecord) -> dict[str, dict[str, float]]:
    """Return each band's mean power in each stage, in dB re one count squared."""
    scored, unstimulated = cage.hypnogram, undisturbed(cage)
    bands = [name for name in scored.columns if name.endswith("_db") and name != "emg_db"]
    found: dict[str, dict[str, float]] = {}
    for stage in cage.stages if bands else ():
        chosen = unstimulated & np.isin(scored.codes, CODES[stage])
        for name in bands:
            values = scored.columns[name][chosen]
            if len(values := values[np.isfinite(values)]):
                power = float(10 * np.log10(np.exp(values * np.log(10) / 10).mean()))
                found.setdefault(stage, {})[name.removesuffix("_db")] = power
    return found


def spectra(cage: CageRecord) -> dict[str, tuple[Floats, Floats]]:
    """Return the recording's frequencies and densities in each stage, if there is a recording."""
    signal = cage.signal
    found = {each: signal.spectrum(cage.timeline, each) for each in cage.stages} if signal else {}
    return {stage: each for stage, each in found.items() if each}
