"""The `hmm` scorer's model in floating point, and its integers in a template."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from somnode.methods.training.fit import Q8_PER_DB, bounds, whole
from somnode.methods.training.markov import DEGREES_OF_FREEDOM, VARIANCE_FLOOR_DB2, States
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import DB_PER_LOG2, Codes, Floats
from somnode.model.template import Template, body_of, make_template, scales_of
from somnode_protocol import template
from somnode_protocol.stages import REM
from somnode_protocol.timebase import EPOCH_TICKS

# The weight of the newest tick in the smoothed levels.
_SMOOTHING = 0.625
# Each sample is in four windows, so a tick is worth about a third of an observation.
TICK_WEIGHT = 0.35
# Beyond this squared distance for each level, a tick is unlike the state.
_MISFIT_PER_LEVEL = 4
# Nothing is known at the start or after a gap, and REM must be earned through NREM.
_REM_START = 0.01


def _log_chances(chances: Floats) -> Any:
    return whole(256 * np.log2(chances + 1e-30), template.LEAST_LOG_PROBABILITY_Q8, 0)


@dataclass(frozen=True)
class HmmModel:
    """`transitions` are from one 4 s epoch to the next. `stages` is that of each state."""

    names: list[str]
    stages: Codes
    states: States
    transitions: Floats
    occupancy: Floats

    @property
    def per_tick(self) -> Floats:
        chances = self.transitions / EPOCH_TICKS
        np.fill_diagonal(chances, 0)
        np.fill_diagonal(chances, 1 - chances.sum(axis=1))
        return chances

    def to_integers(self) -> dict[str, Any]:
        states, size = self.states, self.states.means.shape[1]
        whitening = states.whitening * DB_PER_LOG2 * 256 / np.sqrt(DEGREES_OF_FREEDOM)
        peaks = (states.log_peaks - states.log_peaks.max()) / np.log(2) * 256 * TICK_WEIGHT
        start = np.where(self.stages == REM, self.occupancy * _REM_START, self.occupancy)
        most = template.WHITENING_Q8
        return bounds(states.means) | {
            "smoothing_q8": round(256 * _SMOOTHING),
            "tail_q8": round(256 * TICK_WEIGHT * (DEGREES_OF_FREEDOM + size) / 2),
            "misfit_q8": round(256 * np.log2(1 + _MISFIT_PER_LEVEL * size / DEGREES_OF_FREEDOM)),
            "states": [
                {
                    "name": name,
                    "stage": int(self.stages[k]),
                    "peak_q8": whole(peaks[k], most=0),
                    "start_q8": _log_chances(start[k]),
                    "mean": whole(states.means[k] * Q8_PER_DB),
                    "whitening_q8": whole(whitening[k][np.tril_indices(size)], -most, most),
                    "next_q8": _log_chances(self.per_tick[k]),
                }
                for k, name in enumerate(self.names)
            ],
        }


def model_of(source: Template) -> HmmModel:
    listed = body_of(source)["model"]["states"]
    stages, means, triangles, starts, nexts = (
        np.array([each[key] for each in listed])
        for key in ("stage", "mean", "whitening_q8", "start_q8", "next_q8")
    )
    size = means.shape[1]
    whitening = np.zeros((len(listed), size, size))
    whitening[:, *np.tril_indices(size)] = (
        triangles * np.sqrt(DEGREES_OF_FREEDOM) / DB_PER_LOG2 / 256
    )
    precision = whitening.transpose(0, 2, 1) @ whitening + 1e-6 * np.eye(size)
    occupancy = 2 ** (starts / 256) / np.where(stages == REM, _REM_START, 1)
    return HmmModel(
        [str(each.get("name", "")) for each in listed],
        stages.astype(np.uint8),
        States(means / Q8_PER_DB, np.linalg.inv(precision).astype(float)),
        2 ** (nexts / 256) * EPOCH_TICKS,
        occupancy / occupancy.sum(),
    )


def without_emg(source: Template) -> Template:
    """Return the template for the EEG alone: each state keeps the rest of its distribution."""
    body = body_of(source)
    if "emg" not in scales_of(source):
        return source
    if source.method != "hmm":
        raise SomnodeError(
            f"This {source.method} template needs its EMG. Train hmm or cnn with --no-emg."
        )
    model = model_of(source)
    means, covariances = model.states.means.copy(), model.states.covariances.copy()
    means[:, 0] = covariances[:, 0] = covariances[:, :, 0] = 0
    covariances[:, 0, 0] = VARIANCE_FLOOR_DB2
    integers = replace(model, states=States(means, covariances)).to_integers()
    inputs = {"eeg": body["input"]["eeg"]}
    return make_template(body | {"emg": False, "input": inputs, "model": body["model"] | integers})
