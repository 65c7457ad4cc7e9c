"""Whether an animal's signals are good enough for closed-loop work."""

from itertools import combinations

import numpy as np
from scipy.spatial.distance import canberra, cdist

from somnode.methods.quality_results import EegQuality, Hum, Verdict
from somnode.methods.scoring.spectra import MAINS_HZ
from somnode.methods.training import separation
from somnode.methods.training.baseline import Baseline
from somnode.methods.training.loose_leads import noisy_channels
from somnode.methods.training.separation import STAGES
from somnode.model.hypnogram import DB_PER_LOG2, Codes, Floats, window_ends
from somnode_protocol.stages import NAMES, UNSCORED
from somnode_protocol.timebase import EPOCH_S

_WORST_FIRST: tuple[Verdict, ...] = ("unfit", "doubtful")
# Where each figure turns doubtful, and where unfit.
_SEPARATION = (2.5, 1.5)
_ARTIFACT_PERCENT = (5, 20)
_MAINS_DB = (10, 25)
_NOTICEABLE_DB = -20
_EPOCH_S = 20
_LEAST_EPOCHS = 2
_SILHOUETTE_EPOCHS = 500


def assess(baseline: Baseline, codes: Codes | None, fault: str | None = None) -> EegQuality:
    """Return the verdict on a baseline, with its figures.

    `codes` is None if the stages could not be found, and `fault` then says why.
    """
    present = max(1, int(baseline.present.sum()))
    faulty, noisy = baseline.present & ~baseline.usable, ""
    if baseline.noise is not None:
        faulty |= baseline.present & baseline.noise.any(axis=1)
        noisy = noisy_channels(baseline.noise)
    quality: EegQuality = {
        "verdict": "fit",
        "reasons": [],
        "artifact_percent": 100 * int(faulty.sum()) / present,
        "mains": _mains(baseline),
        "spectra": "2-30 Hz" if baseline.spectra else "bands",
        "epoch_s": None,
        "distances": None,
        "silhouettes": None,
        "separation": None,
    }
    if codes is not None:
        fault = separation.find_contradiction(baseline, codes)
        groups, quality["epoch_s"] = _spectra(baseline, codes)
        quality["distances"], quality["silhouettes"] = distances(groups), silhouettes(groups)
        quality["separation"] = separation.describe(baseline, codes)["separation"]
    problems: list[tuple[Verdict, str]] = [("unfit", fault)] if fault else []
    problems += _problems(quality, baseline.has_emg, noisy)
    problems.sort(key=lambda each: _WORST_FIRST.index(each[0]))
    if problems:
        quality["verdict"] = problems[0][0]
        quality["reasons"] = [reason for _, reason in problems]
    return quality


def _spectra(baseline: Baseline, codes: Codes) -> tuple[list[Floats], int]:
    """Return each stage's power spectra, and their epoch. A log has its bands in their place.

    An epoch is 20 s as in the paper, unless some stage seldom lasts so long.
    """
    logs = baseline.spectra.log_power if baseline.spectra else baseline.levels[:, 1:] / DB_PER_LOG2
    known = np.where(baseline.usable & ~np.isnan(logs[:, 0]), codes, UNSCORED)
    span = _EPOCH_S // EPOCH_S
    last = window_ends(known, span)
    if np.bincount(known[last], minlength=len(NAMES))[list(STAGES)].min() < _LEAST_EPOCHS:
        span, last = 1, np.arange(len(known))
    groups = [last[known[last] == stage, None] - np.arange(span) for stage in STAGES]
    return [(2 ** logs[each].astype(float)).mean(axis=1) for each in groups], span * EPOCH_S


def distances(groups: list[Floats]) -> dict[str, float]:
    """Return the Canberra distance between each two stages' median spectra, and the mean."""
    medians = {NAMES[k]: np.median(each, axis=0) for k, each in zip(STAGES, groups, strict=True)}
    apart = {
        f"{a}-{b}": float(canberra(medians[a], medians[b])) for a, b in combinations(medians, 2)
    }
    return apart | {"mean": sum(apart.values()) / len(apart)}


def silhouettes(groups: list[Floats]) -> dict[str, float]:
    """Return each stage's mean silhouette width, and that of all epochs, from an even sample."""
    samples = [each[:: -(-len(each) // _SILHOUETTE_EPOCHS)] for each in groups]
    widths = {}
    for k, own in enumerate(samples):
        apart = [cdist(own, other).mean(axis=1) for other in samples]
        within, nearest = apart.pop(k) * len(own) / max(1, len(own) - 1), np.minimum(*apart)
        width = (nearest - within) / np.maximum(within, nearest).clip(1e-30)
        widths[NAMES[STAGES[k]]] = float(width.mean())
    total = np.average(list(widths.values()), weights=[len(each) for each in groups])
    return widths | {"total": float(total)}


def _mains(baseline: Baseline) -> dict[str, Hum] | None:
    if not baseline.spectra:
        return None
    found: dict[str, Hum] = {}
    for column, name in enumerate(("eeg", "emg") if baseline.has_emg else ("eeg",)):
        levels = baseline.spectra.mains_db[baseline.usable, column].astype(float)
        levels = levels[~np.isnan(levels[:, 0])]
        if len(levels):
            usual = np.median(levels, axis=0)
            hz = MAINS_HZ[usual.argmax()] if usual.max() > _NOTICEABLE_DB else None
            found[name] = {"hz": hz, "db": round(float(usual.max()), 1)}
    return found


def _problems(figures: EegQuality, has_emg: bool, noisy: str) -> list[tuple[Verdict, str]]:
    found: list[tuple[Verdict, str]] = []

    def judge(value: float, limits: tuple[float, float], reason: str) -> None:
        doubtful, unfit = limits
        sign = np.sign(unfit - doubtful)  # whether more is worse
        if sign * value > sign * unfit:
            found.append(("unfit", reason))
        elif sign * value > sign * doubtful:
            found.append(("doubtful", reason))

    for pair, apart in (figures["separation"] or {}).items():
        judge(
            apart,
            _SEPARATION,
            f"{pair.replace('-', ' and ')} separate poorly ({apart:.1f}), so expect errors between"
            " them. Check the electrodes, and any labels.",
        )
    share = figures["artifact_percent"]
    where = f" The noise is in the {noisy}, as when a lead is off." if noisy else ""
    judge(
        share,
        _ARTIFACT_PERCENT,
        f"{share:.0f} % of the signal is noise, flat or saturated, and no stimulus is given then."
        f"{where} Check the leads and the gain.",
    )
    for name, hum in (figures["mains"] or {}).items():
        judge(
            hum["db"],
            _MAINS_DB,
            f"Hum at {hum['hz']} Hz is {hum['db']:.0f} dB above the rest of the {name.upper()}."
            " Check the grounding and that lead.",
        )
    if not has_emg:
        found.append(("doubtful", "With no EMG, more waking is taken for REM."))
    return found
