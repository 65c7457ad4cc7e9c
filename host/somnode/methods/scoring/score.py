"""Scores a recording as the board would have."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from somnode.formats.template import opened
from somnode.methods.centroid import plane
from somnode.methods.scoring.channels import Choice
from somnode.methods.scoring.input import RecordingInput
from somnode.methods.scoring.misfit import note_misfit
from somnode.methods.scoring.replay import Rows, replay
from somnode.model import network_template
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import DB_PER_LOG2, LONGEST_EPOCH_S, Hypnogram, join, level_names
from somnode.model.paths import PathLike
from somnode.model.template import Template, body_of, with_sensitivity
from somnode.support.progress import progress
from somnode_firmware.dsp import features
from somnode_firmware.scorers import decision, indices
from somnode_protocol import piezo as floor
from somnode_protocol import stages
from somnode_protocol.timebase import EPOCH_S, EPOCH_TICKS, TICKS_PER_S

_GAP_TICKS_AT_ONCE = 8192


def score(
    recording: PathLike,
    template: Template | PathLike,
    *,
    epoch_s: float | None = None,
    eeg: str | None = None,
    emg: str | None = None,
    rate_hz: float | None = None,
    no_emg: bool = False,
    accelerometer: str | None = None,
    leads: Sequence[str] | None = None,
    sensitivity: int | None = None,
    smooth: bool = False,
    piezo: str | None = None,
    three_state: bool = False,
) -> Hypnogram:
    """Score a recording in epochs of 4 s, or 2 s for `piezo`, or those of a `cnn` template.

    An epoch's stage uses nothing after the epoch's end, unless with `smooth` or `cnn`.
    """
    choice = Choice(eeg, emg, rate_hz, no_emg, accelerometer, leads, piezo)
    parts = score_in_parts(
        Path(recording), opened(template), choice, epoch_s, sensitivity, smooth, three_state
    )
    return join(list(parts))


def score_in_parts(
    recording: Path,
    template: Template,
    choice: Choice,
    epoch_s: float | None = None,
    sensitivity: int | None = None,
    smooth: bool = False,
    three_state: bool = False,
) -> Iterator[Hypnogram]:
    if sensitivity is not None:
        template = with_sensitivity(template, sensitivity)
    if template.method == floor.METHOD:
        from somnode.methods.piezo.score import score_floor

        yield score_floor(recording, template, choice, epoch_s, three_state, smooth)
        return
    if choice.no_emg:
        from somnode.methods.hmm.model import without_emg

        template = without_emg(template)
    model = body_of(template)["model"]
    if choice.accelerometer and not model.get("accelerometer"):
        raise SomnodeError(
            "The template was not trained on an accelerometer. Leave that option out."
        )
    epoch_s = model.get("epoch_s", EPOCH_S) if epoch_s is None else epoch_s
    if not 0 < epoch_s <= LONGEST_EPOCH_S or (
        epoch_s * TICKS_PER_S % 1 and epoch_s != model.get("epoch_s")
    ):
        raise SomnodeError(
            f"An epoch must be a multiple of 0.5 s up to {LONGEST_EPOCH_S} s, not {epoch_s:g} s."
        )
    source = RecordingInput(recording, choice, template)
    if source.duration_s < (longest_s := max(epoch_s, model.get("epoch_s", 0))):
        raise SomnodeError(f"{recording} is shorter than one epoch of {longest_s:g} s.")
    if template.method == network_template.METHOD:
        yield _by_network(source, template, epoch_s)
    else:
        yield from _as_the_board(source, template, round(epoch_s * TICKS_PER_S), smooth)


def _by_network(source: RecordingInput, template: Template, epoch_s: float) -> Hypnogram:
    from somnode.methods.cnn import method, spectrogram

    model = body_of(template)["model"]
    measured = spectrogram.measure(source, model["epoch_s"])
    scored = method.score(model, measured)
    note_misfit(method.misfit_share(model, measured), source.recording.path.name, template)
    if epoch_s == model["epoch_s"]:
        return scored
    onset = np.arange(source.duration_s // epoch_s) * epoch_s
    middle = np.minimum((onset + epoch_s / 2) // model["epoch_s"], len(scored) - 1).astype(int)
    confidence = {"confidence": scored.columns["confidence"][middle]}
    return Hypnogram(onset, np.full(len(onset), 1.0 * epoch_s), scored.codes[middle], confidence)


def _as_the_board(
    source: RecordingInput, template: Template, length: int, smooth: bool
) -> Iterator[Hypnogram]:
    body = body_of(template)
    window_s = {"bayes": indices.WINDOW_S}.get(template.method, body["model"].get("window_s", 2))
    ticks = _ticks(source, template)
    # A decision reflects the seconds before it, so an epoch's first ones belong to the one before.
    first_voter = min(length, max(EPOCH_TICKS, window_s * TICKS_PER_S)) - 1
    if smooth:
        from somnode.methods.hmm.smooth import smoothed

        ticks, first_voter = smoothed(ticks, template, window_s * TICKS_PER_S), 0
    waiting = None
    done = misfits = 0
    for rows in ticks:
        misfits += int(rows[:, decision.MISFIT].sum())
        waiting = rows if waiting is None else np.concatenate([waiting, rows])
        if count := len(waiting) // length:
            epochs = waiting[: count * length].reshape(count, length, -1)
            yield _with_own_columns(_epochs(epochs, done, first_voter, body["bands"]), body)
            waiting = waiting[count * length :]
            done += count
    note_misfit(misfits / source.ticks, source.recording.path.name, template)


def _with_own_columns(scored: Hypnogram, body: dict[str, Any]) -> Hypnogram:
    columns = dict(scored.columns)
    if body["method"] == "centroid":
        levels = np.column_stack([columns[name] for name in level_names(body["bands"])])
        wake, nrem, rem = plane.distances_of(plane.points_of(body["model"], levels)).T
        ring = np.where(scored.codes == stages.NREM, plane.rings_of(body["model"], nrem), np.nan)
        columns |= {
            "wake_distance": wake,
            "nrem_distance": nrem,
            "rem_distance": rem,
            "nrem_ring": ring,
        }
    if not body.get("emg", True):
        columns["emg_db"] = np.full(len(scored), np.nan)
    return replace(scored, columns=columns)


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


def _epochs(rows: Rows, first: int, first_voter: int, bands: list[Any]) -> Hypnogram:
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
