"""Revises the board's decisions with what came after them, for offline work."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np
from scipy.ndimage import convolve1d, uniform_filter1d

from somnode.methods.hmm.model import TICK_WEIGHT, model_of
from somnode.methods.scoring.replay import Rows
from somnode.methods.training import markov
from somnode.methods.training.fit import Q8_PER_DB
from somnode.model.hypnogram import Floats
from somnode.model.template import Template, body_of
from somnode_firmware.dsp import features
from somnode_firmware.scorers import decision
from somnode_protocol.stages import NREM, REM, WAKE

_STAGES = np.array([WAKE, NREM, REM])
_CHUNK, _MARGIN = 16384, 1024  # ticks
_VOTE_TICKS = 17
_LEVELS = decision.STRIDE + features.LEVELS


def smoothed(ticks: Iterable[Rows], template: Template, window_ticks: int) -> Iterator[Rows]:
    """Each row then tells of its own half second, and not of the window that ends with it."""
    revise = _by_model(template) if template.method == "hmm" else _by_vote
    model = body_of(template)["model"]
    least_rem = model.get("rem_on_q15", 16384) / 32768
    waiting: list[Rows] = []
    done = 0  # rows at the start of `waiting` that are there as context
    for rows in ticks:
        waiting.append(rows)
        while sum(map(len, waiting)) >= done + _CHUNK + _MARGIN:
            held = np.concatenate(waiting)
            stop = done + _CHUNK
            yield _revised(held[: stop + _MARGIN], revise, window_ticks // 2, least_rem)[done:stop]
            waiting, done = [held[stop - _MARGIN :]], _MARGIN
    if waiting:
        yield _revised(np.concatenate(waiting), revise, window_ticks // 2, least_rem)[done:]


def _revised(
    rows: Rows, revise: Callable[[Rows, np.ndarray], Floats], lag: int, least_rem: float
) -> Rows:
    sound = np.isin(rows[:, decision.STAGE], _STAGES)
    later = np.minimum(np.arange(len(rows)) + lag, len(rows) - 1)
    chances = revise(rows, sound)[later]
    best = np.where(chances[:, 2] >= least_rem, 2, chances[:, :2].argmax(axis=1))
    revised = rows[later]
    sound = sound[later]
    revised[sound, decision.STAGE] = _STAGES[best[sound]]
    revised[sound, decision.CONFIDENCE] = np.round(100 * chances[sound, best[sound]])
    return revised


def _by_vote(rows: Rows, sound: np.ndarray) -> Floats:
    ballots = (rows[:, decision.STAGE, None] == _STAGES).astype(float)
    votes = uniform_filter1d(ballots, _VOTE_TICKS, axis=0).clip(0)
    return np.asarray(votes / votes.sum(axis=1, keepdims=True).clip(1e-9))


def _by_model(template: Template) -> Callable[[Rows, np.ndarray], Floats]:
    model = model_of(template)

    def revise(rows: Rows, sound: np.ndarray) -> Floats:
        weights = np.array([1.0, 2.0, 1.0])
        sums = convolve1d(rows[:, _LEVELS:] * sound[:, None] / Q8_PER_DB, weights, axis=0)
        levels = sums[sound] / convolve1d(sound * 1.0, weights)[sound, None]
        evidence = np.ones((len(rows), len(model.stages)))
        evidence[sound] = model.states.evidence(levels, TICK_WEIGHT)
        shares, _ = markov.forward_backward(evidence + 1e-100, model.per_tick)
        return np.asarray(shares @ (model.stages[:, None] == _STAGES))

    return revise
