"""Measures the seconds before stimuli, and the same animal's usual states, in the same way."""

from dataclasses import dataclass
from typing import cast

import numpy as np

from somnode.analysis import hits
from somnode.analysis.cage import CageRecord
from somnode.analysis.hits import HitSample
from somnode.analysis.timeline import CODES
from somnode.formats.log import template_of
from somnode.model.hypnogram import DB_PER_LOG2, Floats, level_names
from somnode.model.log import Log
from somnode.model.snippet import Snippet
from somnode_protocol.stages import NAMES, NREM, REM, WAKE

_BIN_HZ = 0.5
_MOST_EPOCHS = 250
_MOST_EXCERPTS = 60
_LEAST_EPOCHS = 5

LOGGED = "the logged band powers"
TEMPLATE = "the template"


@dataclass(frozen=True)
class Measures:
    """Some stretches of about 4 s, with a row for each.

    `levels_db` has the EMG's level and then each band's, with NaN for any that is not known.
    `densities` is at the frequencies `hz`, if the signal itself was at hand. `origin` says where
    the measures are from.
    """

    origin: str
    levels_db: Floats
    hz: Floats | None = None
    densities: Floats | None = None


def bands_hz(log: Log) -> dict[str, tuple[float, float]]:
    """Return the edges of each of a log's bands."""
    return {
        str(name): ((int(first) - 0.5) * _BIN_HZ, (int(stop) - 0.5) * _BIN_HZ)
        for name, first, stop in log.header["bands"]
    }


def mean_db(levels_db: Floats) -> Floats:
    """Return the level of the mean power of each column, over the rows that have one."""
    known = np.isfinite(levels_db)
    power = np.where(known, 10 ** (levels_db / 10), 0).sum(axis=0)
    counts = known.sum(axis=0)
    return np.where(counts, 10 * np.log10(power / counts.clip(1) + 1e-30), np.nan)


def before_hits(cage: CageRecord, log: Log, sample: HitSample) -> Measures:
    """Return a row for each hit."""
    if sample.has_signal:
        return _of_snippets(log, sample, [each.snippet for each in sample.hits if each.snippet])
    before = hits.epochs_before(cage, np.array([each.time_s for each in sample.hits]))
    return Measures(LOGGED, hits.logged_levels(cage, log, before))


def usual_states(cage: CageRecord, log: Log, sample: HitSample) -> dict[str, Measures]:
    """Return each stage as the animal shows it when it is left alone, from the best source.

    Time under deprivation is never used, since its REM would be the very hits that are in doubt.
    """
    alone, found = hits.left_alone(cage), {}
    offsets_db = _offsets_db(log, sample)
    for stage in cage.stages:
        epochs = np.flatnonzero(alone & np.isin(cage.hypnogram.codes, CODES[stage]))
        if own := _from_signal(cage, log, sample, epochs):
            found[stage] = own
        elif offsets_db is not None and (own := _from_levels(cage, log, stage, epochs)):
            found[stage] = Measures(own.origin, own.levels_db + offsets_db)
    return found


def _offsets_db(log: Log, sample: HitSample) -> Floats | None:
    """Return what brings logged levels to the unit of the sample's signal, if that is known."""
    counts_db = sample.source.counts_db if sample.source else [0.0]
    if log.floor or counts_db is None:
        return None
    return np.array([counts_db[-1], *[counts_db[0]] * len(log.header["bands"])])


def _from_signal(
    cage: CageRecord, log: Log, sample: HitSample, epochs: np.ndarray
) -> Measures | None:
    if not sample.source:
        return None
    scored, no_masks = cage.hypnogram, np.zeros((0, 2))
    ends_s = hits.evenly((scored.onset + scored.duration)[epochs].tolist(), _MOST_EXCERPTS)
    cut = (sample.source.snippet(each, hits.SPECTRUM_S, 0, no_masks) for each in ends_s)
    snippets = [each for each in cut if each]
    return _of_snippets(log, sample, snippets) if len(snippets) >= _LEAST_EPOCHS else None


def _from_levels(cage: CageRecord, log: Log, stage: str, epochs: np.ndarray) -> Measures | None:
    first_band = cage.hypnogram.columns[level_names(log.header["bands"])[1]]
    logged = epochs[np.isfinite(first_band[epochs])]
    if len(logged) >= _LEAST_EPOCHS:
        chosen = np.array(hits.evenly(logged.tolist(), _MOST_EPOCHS))
        return Measures(LOGGED, hits.logged_levels(cage, log, chosen))
    template = template_of(log.header)
    if not template or stage not in NAMES[WAKE : REM + 1]:
        return None
    model, code = template["model"], NAMES.index(stage)
    if "states" in model:
        states = cast(list[dict[str, object]], model["states"])
        rows = [each["mean"] for each in states if each["stage"] == code]
    else:
        rows = [cast(list[object], model["usual"])[(WAKE, NREM, REM).index(code)]]
    if not rows:
        return None
    levels_db = np.array(rows, float) / 256 * DB_PER_LOG2
    if not template.get("emg", True):
        levels_db[:, 0] = np.nan
    return Measures(TEMPLATE, levels_db)


def _of_snippets(log: Log, sample: HitSample, snippets: list[Snippet]) -> Measures:
    hz, densities = sample.densities(snippets)
    levels = [np.array([hits.emg_before_db(each) for each in snippets])]
    # A snippet is of the first lead, and says nothing of a band that is taken from another.
    leads = template_of(log.header).get("leads", [0] * len(log.header["bands"]))
    for (low, high), lead in zip(bands_hz(log).values(), leads, strict=False):
        power = densities[:, (hz > low) & (hz < high)].sum(axis=1) * _BIN_HZ
        is_known = high <= hits.TOP_HZ and (lead == 0 or sample.source is not None)
        levels.append(10 * np.log10(power + 1e-30) if is_known else np.full(len(power), np.nan))
    origin = sample.source.name if sample.source else "the logged signal"
    return Measures(origin, np.column_stack(levels), hz, densities)
