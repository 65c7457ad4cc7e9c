"""Turns the decisions that a board would make on a recording into epochs."""

from collections.abc import Iterator

import numpy as np

from somnode.methods.scoring.input import RecordingInput
from somnode.methods.scoring.misfit import note_misfit
from somnode.methods.scoring.replay import Rows, replay
from somnode.methods.scoring.smooth import Smoother, smoothed
from somnode.model.hypnogram import DB_PER_LOG2, Hypnogram, level_names
from somnode.model.template import Template, body_of
from somnode.model.template_body import Band
from somnode.support.progress import progress
from somnode_firmware.dsp import features
from somnode_firmware.scorers import decision
from somnode_protocol import stages
from somnode_protocol.timebase import EPOCH_TICKS, TICKS_PER_S

_GAP_TICKS_AT_ONCE = 8192


def score(
    source: RecordingInput,
    template: Template,
    epoch_s: float,
    window_s: int,
    smoother: Smoother | None,
) -> Iterator[Hypnogram]:
    """Yield a recording's epochs, some at a time. Each decision reflects the last `window_s`."""
    body, length = body_of(template), round(epoch_s * TICKS_PER_S)
    ticks = _ticks(source, template)
    # A decision reflects the seconds before it, so an epoch's first ones belong to the one before.
    first_voter = min(length, max(EPOCH_TICKS, window_s * TICKS_PER_S)) - 1
    if smoother:
        ticks, first_voter = smoothed(ticks, smoother, window_s * TICKS_PER_S), 0
    waiting = None
    done = misfits = 0
    for rows in ticks:
        misfits += int(rows[:, decision.MISFIT].sum())
        waiting = rows if waiting is None else np.concatenate([waiting, rows])
        if count := len(waiting) // length:
            whole = waiting[: count * length].reshape(count, length, -1)
            part = _epochs(whole, done, first_voter, body["bands"])
            if not body.get("emg", True):
                part.columns["emg_db"] = np.full(count, np.nan)
            yield part
            waiting = waiting[count * length :]
            done += count
    note_misfit(misfits / source.ticks, source.recording.path.name, template)


def _ticks(source: RecordingInput, template: Template) -> Iterator[Rows]:
    """Yield a decision and its features, side by side, for every tick. A gap is unscored."""
    body = body_of(template)
    blank = np.zeros(decision.STRIDE + features.LEVELS + 1 + len(body["bands"]), np.int32)
    blank[decision.STRIDE + features.FILLING] = 1
    tick = 0
    with progress("Scoring", source.ticks) as bar:
        for output in replay(source.blocks(), body["bands"], body):
            for at in range(tick, output.tick, _GAP_TICKS_AT_ONCE):
                yield np.tile(blank, (min(_GAP_TICKS_AT_ONCE, output.tick - at), 1))
            yield np.hstack([output.decisions, output.features])
            tick = output.tick + len(output.decisions)
            bar.update(tick - bar.n)


def _epochs(rows: Rows, first: int, first_voter: int, bands: list[Band]) -> Hypnogram:
    # The decisions vote, and a tie goes to the later. At 4 s that leaves the last alone.
    count, length, _ = rows.shape
    voters = rows[:, first_voter:]
    ballots = voters[:, :, decision.STAGE, None] == np.arange(len(stages.NAMES))
    lateness = (ballots * np.arange(voters.shape[1])[:, None]).max(axis=1)
    codes = (ballots.sum(axis=1) * length + lateness).argmax(axis=1)
    agreeing = voters[:, :, decision.STAGE] == codes[:, None]
    confidence = (voters[:, :, decision.CONFIDENCE] * agreeing).mean(axis=1) / 100

    measured = rows[:, :, decision.STRIDE :]
    decibels = measured[:, :, features.LEVELS :].mean(axis=1) * DB_PER_LOG2 / 256
    decibels[measured[:, :, : features.CROSSINGS].any(axis=(1, 2))] = np.nan
    duration = np.full(count, length / TICKS_PER_S)
    return Hypnogram(
        (first + np.arange(count)) * duration,
        duration,
        codes.astype(np.uint8),
        {"confidence": confidence, **dict(zip(level_names(bands), decibels.T, strict=True))},
    )
