"""Revises the board's decisions with what came after them, for offline work."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from somnode.methods.scoring.convert import Flags
from somnode.methods.scoring.replay import Rows
from somnode.model.hypnogram import Floats
from somnode_firmware.scorers import decision
from somnode_protocol.stages import NREM, REM, WAKE

STAGE_CODES = np.array([WAKE, NREM, REM])
_CHUNK, _MARGIN = 16384, 1024  # ticks
_VOTE_TICKS = 17


@dataclass(frozen=True)
class Smoother:
    """A method's way of looking ahead.

    `probabilities` takes each tick's decision and features, and which ticks are valid. It returns
    a column for each of Wake, NREM and REM. REM is called from `least_rem` up.
    """

    probabilities: Callable[[Rows, Flags], Floats]
    least_rem: float = 0.5


def smoothed(ticks: Iterable[Rows], smoother: Smoother, window_ticks: int) -> Iterator[Rows]:
    """Yield revised rows, each of its own half second and not of the window that ends with it."""
    waiting: list[Rows] = []
    done = 0  # rows at the start of `waiting` that are there as context
    for rows in ticks:
        waiting.append(rows)
        while sum(map(len, waiting)) >= done + _CHUNK + _MARGIN:
            held = np.concatenate(waiting)
            stop = done + _CHUNK
            yield _revised(held[: stop + _MARGIN], smoother, window_ticks // 2)[done:stop]
            waiting, done = [held[stop - _MARGIN :]], _MARGIN
    if waiting:
        yield _revised(np.concatenate(waiting), smoother, window_ticks // 2)[done:]


def _revised(rows: Rows, smoother: Smoother, lag: int) -> Rows:
    valid = np.isin(rows[:, decision.STAGE], STAGE_CODES)
    later = np.minimum(np.arange(len(rows)) + lag, len(rows) - 1)
    probabilities = smoother.probabilities(rows, valid)[later]
    is_rem = probabilities[:, 2] >= smoother.least_rem
    best = np.where(is_rem, 2, probabilities[:, :2].argmax(axis=1))
    revised, valid = rows[later], valid[later]
    revised[valid, decision.STAGE] = STAGE_CODES[best[valid]]
    revised[valid, decision.CONFIDENCE] = np.round(100 * probabilities[valid, best[valid]])
    return revised


def by_vote(rows: Rows, valid: Flags) -> Floats:
    """Return each stage's share of the decisions around each tick."""
    from scipy.ndimage import uniform_filter1d

    ballots = (rows[:, decision.STAGE, None] == STAGE_CODES).astype(float)
    votes = uniform_filter1d(ballots, _VOTE_TICKS, axis=0).clip(0)
    return np.asarray(votes / votes.sum(axis=1, keepdims=True).clip(1e-9))
