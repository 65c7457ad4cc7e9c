"""Trains the scorer of Vivaldi et al. 2008, and adapts it to changed recording conditions."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from somnode.formats.labels.legend import stage_of
from somnode.methods.centroid.plane import CORNERS, CentroidModel, Projection, distances_of
from somnode.methods.training.baseline import Baseline
from somnode.methods.training.discovery import discover
from somnode.methods.training.fit import TrainingOptions
from somnode.methods.training.levels import Q8_PER_DB, guard, usual_levels, whole
from somnode.methods.training.markov import LEAST_VARIANCE_DB2
from somnode.methods.training.separation import STAGES
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes, Floats
from somnode_protocol import published
from somnode_protocol.stages import NAMES, NREM, UNSCORED

_SMOOTHING = 0.3  # the weight of the newest tick
_ROUNDS = 3
# A centroid is the middle of what lies this near it, or wide Wake would swallow narrow REM.
_CORE = 0.35
_LEAST_MEMBERS = 6
_PERIMETERS = np.linspace(0.5, 0.25, 11)
_WIDEST = 2
_GAINS_DB = np.arange(-40, 40.5, 0.5)
_SEARCHED_EPOCHS = 1000
_Q20_PER_DB = 2**20 / Q8_PER_DB


@dataclass(frozen=True)
class _Clusters:
    """`centres` has each stage's levels. `axes` take a level, less Wake's, to x and y."""

    centres: Floats
    axes: Floats

    def distances(self, levels: Floats) -> Floats:
        return distances_of((levels - self.centres[0]) @ self.axes.T)


def _activities(baseline: Baseline) -> Floats:
    """Return the weights that make the three axes: EMG, the mean of delta and sigma, and theta."""
    weights = np.zeros((3, baseline.levels.shape[1]))
    for axis, names in enumerate((["emg"], ["delta", "sigma"], ["theta"])):
        weights[axis, list(map(baseline.column, names))] = 1 / len(names)
    return weights


def _project(baseline: Baseline, centres: Floats, codes: Codes) -> _Clusters:
    """Lay the three axes in the plane so that the centres are the corners of the triangle.

    That leaves one direction free to be lost, and the paper does not give it. It is the one that
    makes the clusters most compact.
    """
    weights, spreads = _activities(baseline), []
    for stage, centre in zip(STAGES, centres, strict=True):
        offsets = (baseline.levels[baseline.usable & (codes == stage)] - centre) @ weights.T
        if len(offsets):
            offsets = offsets.clip(*np.percentile(offsets, [1, 99], axis=0))
            spreads.append(offsets.T @ offsets / len(offsets))
    precision = np.linalg.inv(np.mean(spreads, axis=0) + LEAST_VARIANCE_DB2 * np.eye(3))
    sides = (centres[1:] - centres[0]) @ weights.T
    gram = sides @ precision @ sides.T
    axes = CORNERS[1:].T @ np.linalg.pinv(gram) @ sides @ precision @ weights
    if np.linalg.det(gram) < 1e-6 or abs(axes).max() * _Q20_PER_DB > published.WEIGHT_Q20:
        raise SomnodeError(
            f"The stages of {baseline.name} lie on one line in EMG, delta with sigma, and theta, so"
            " centroid cannot tell them apart. Check the leads, or use hmm."
        )
    return _Clusters(centres, axes)


def _settle(baseline: Baseline, clusters: _Clusters, present: Sequence[int]) -> Floats:
    """Move each centre to the middle of its cluster. One that is not present goes with the rest."""
    levels = baseline.levels[baseline.usable]
    centres = clusters.centres
    points, corners = ((each - centres[0]) @ clusters.axes.T for each in (levels, centres))
    for _ in range(_ROUNDS):
        inside = np.linalg.norm(points[:, None] - corners, axis=2) < _CORE
        moves = {
            k: np.median(levels[inside[:, k]], axis=0) - centres[k]
            for k in present
            if inside[:, k].sum() >= _LEAST_MEMBERS
        }
        common = np.mean([*moves.values()] or [0 * centres[0]], axis=0)
        centres = centres + np.array([moves.get(k, common) for k in range(3)])
        corners = (centres - clusters.centres[0]) @ clusters.axes.T
    return centres


def _placed(baseline: Baseline, clusters: _Clusters) -> Projection:
    most = published.WEIGHT_Q20
    return {
        **guard(baseline, clusters.centres),
        "origin": whole(clusters.centres[0] * Q8_PER_DB),
        "axes_q20": whole(clusters.axes * _Q20_PER_DB, -most, most),
    }


def check(options: TrainingOptions) -> None:
    """Refuse perimeters and rings that a template cannot hold."""
    for name, radius in [
        *options.perimeters.items(),
        *(("A ring", each) for each in options.rings),
    ]:
        if name != "A ring" and stage_of(name) not in STAGES:
            raise SomnodeError(f'"{name}" has no perimeter. Name Wake, NREM or REM.')
        if not 0.01 <= radius <= _WIDEST:
            raise SomnodeError(
                f"{name} has the radius {radius:g}. It must be from 0.01 to {_WIDEST}, where 1 is"
                " the distance between two centroids."
            )
    if len(options.rings) > published.RINGS:
        raise SomnodeError(
            f"That makes {len(options.rings)} rings, and {published.RINGS} is the most."
        )


def fit(baseline: Baseline, codes: Codes, options: TrainingOptions) -> CentroidModel:
    """Place the centroids, and give each stage a perimeter and NREM its rings."""
    clusters = _project(baseline, usual_levels(baseline, codes), codes)
    distances, stages = clusters.distances(baseline.levels[baseline.usable]), codes[baseline.usable]
    given = {stage_of(name): radius for name, radius in options.perimeters.items()}
    perimeters = [
        given.get(stage) or _perimeter(distances[:, k], stages, stage)
        for k, stage in enumerate(STAGES)
    ]
    rings = sorted(options.rings) or [np.median(distances[stages == NREM, STAGES.index(NREM)])]
    return {
        **_placed(baseline, clusters),
        "smoothing_q8": round(256 * _SMOOTHING),
        "perimeter_q10": whole(1024 * np.array(perimeters), 1, published.RADIUS_Q10),
        "rings_q10": whole(1024 * np.array(rings), 1, published.RADIUS_Q10),
    }


def _perimeter(distances: Floats, stages: Codes, stage: int) -> float:
    """Return the radius that best parts the stage from the others, by F1."""
    inside = distances[stages != UNSCORED, None] <= _PERIMETERS
    own = stages[stages != UNSCORED] == stage
    return float(_PERIMETERS[(inside[own].sum(axis=0) / (inside.sum(axis=0) + own.sum())).argmax()])


def adapt(model: CentroidModel, baseline: Baseline, codes: Codes | None) -> Projection:
    """Find the old clusters again in a new recording, even if it lacks one of them."""
    with suppress(SomnodeError):
        codes = discover(baseline) if codes is None else codes
    if codes is not None:
        return _placed(baseline, _project(baseline, usual_levels(baseline, codes), codes))
    centres = np.array(model["usual"]) / Q8_PER_DB
    old = _Clusters(centres + _gains(baseline, centres), np.array(model["axes_q20"]) / _Q20_PER_DB)
    distances = old.distances(baseline.levels[baseline.usable])
    present = [k for k in range(3) if _is_cluster(distances, k)]
    if len(present) < 2:
        raise SomnodeError(
            f"{baseline.name} shows fewer than two of the template's clusters, so a change of gain"
            " would look like a change of stage. Use a recording with both sleep and wake."
        )
    for k in sorted({0, 1, 2} - {*present}):
        notices.warning(
            "%s holds little %s, so that centroid moved with the other two.",
            *(baseline.name, NAMES[STAGES[k]]),
        )
    centres = _settle(baseline, old, present)
    sides = (centres[1:] - centres[0]) @ old.axes.T
    return _placed(baseline, _Clusters(centres, CORNERS[1:].T @ np.linalg.pinv(sides.T) @ old.axes))


def _gains(baseline: Baseline, centres: Floats) -> Floats:
    """Return the change of each level, by one gain for the EMG and one for the EEG."""
    levels = baseline.levels[baseline.usable]
    offsets = levels[:: len(levels) // _SEARCHED_EPOCHS + 1, None] - centres
    emg = abs(offsets[:, :, :1] - _GAINS_DB).clip(max=6)
    eeg = abs(offsets[:, :, 1:, None] - _GAINS_DB).clip(max=6).sum(axis=2)
    costs = [(emg[:, :, [i]] + eeg).min(axis=1).sum(axis=0) for i in range(len(_GAINS_DB))]
    best = np.unravel_index(np.argmin(costs), (len(_GAINS_DB),) * 2)
    return np.array([_GAINS_DB[best[0]], *[_GAINS_DB[best[1]]] * (centres.shape[1] - 1)])


def _is_cluster(distances: Floats, k: int) -> bool:
    """The fringe of another cluster lies mostly outside the core, and a true one mostly inside."""
    own = distances[distances.argmin(axis=1) == k, k]
    return bool((own < _CORE).sum() >= max(_LEAST_MEMBERS, len(distances) / 100, len(own) / 3))
