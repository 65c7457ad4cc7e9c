"""Shows how a piezo cage's sleep depends on its threshold, and changes that threshold."""

from pathlib import Path
from typing import TypedDict

import numpy as np

from somnode.formats import piezo_thresholds
from somnode.formats.files import read_bytes
from somnode.formats.labels import read_labels
from somnode.formats.labels.options import LabelOptions
from somnode.formats.log import is_log, piezo_part_of, read_log
from somnode.formats.signals import header_of
from somnode.formats.sources import only_file
from somnode.formats.template import opened
from somnode.methods import method_of
from somnode.methods.interface import ThresholdScores
from somnode.methods.piezo.diagnosis import best_threshold
from somnode.methods.scoring.channels import ChannelChoice
from somnode.model import piezo_staging
from somnode.model.arguments import checked
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import SCORED
from somnode.model.messages import command, option
from somnode.model.paths import PathLike
from somnode.model.template import Template

_OFFSETS = (-1, -0.5, -0.25, 0, 0.25, 0.5, 1)


class ThresholdPoint(TypedDict):
    """The percent of scored time that one threshold calls sleep."""

    threshold: float
    sleep_percent: float | None


class ThresholdResult(TypedDict):
    """The threshold in force, and what it and those near it give.

    `automatic` has the least variance within the two classes. It is None if there is one mode.
    """

    cage: str | None
    threshold: float
    saved: bool
    automatic: float | None
    sleep_percent: float | None
    curve: list[ThresholdPoint]


@checked
def threshold(
    source: PathLike,
    *,
    value: float | None = None,
    reset: bool = False,
    template: Template | PathLike = "piezo-mouse",
    piezo: str | None = None,
    rate_hz: float | None = None,
    plot: PathLike | None = None,
) -> ThresholdResult:
    """Show or change the threshold at which a piezo scorer separates sleep from waking.

    The source itself is never changed.

    - `source`: a log, a table that `score` wrote, or a recording.
    - `value`: a new threshold. It is saved beside the source, and holds wherever that is read.
    - `reset`: forget the saved threshold.
    - `template`: the piezo template or preset that a recording is scored with.
    - `piezo`: the piezo sensor's channel or cage, if there are several.
    - `rate_hz`: the sample rate of a file that does not state it.
    - `plot`: a PNG, SVG or PDF to draw the histogram and the curve in.
    """
    if reset and value is not None:
        raise SomnodeError("Pass ", option("value"), " or ", option("reset"), ", not both.")
    if plot:
        from somnode.report import style
        from somnode.report.threshold import draw_threshold

        style.check_figure(Path(plot), [Path(source)])
    template = opened(template)
    path = only_file(Path(source))
    scores = _read(path, template, ChannelChoice(rate_hz=rate_hz, piezo=piezo))
    _check(scores, path.name)
    if reset or value is not None:
        piezo_thresholds.save(path, scores.cage, value)
    result = _result(scores, piezo_thresholds.read_all(path).get(scores.cage))
    if plot:
        title = f"{path.name}, {scores.cage}" if scores.cage else path.name
        statistic = piezo_staging.scored_statistic(scores.scored)
        style.write_figure(
            Path(plot), lambda: draw_threshold(statistic, result["threshold"], title)
        )
    return result


def _read(path: Path, template: Template, choice: ChannelChoice) -> ThresholdScores:
    start = read_bytes(path, 200)
    if is_log(path, start):
        log = piezo_part_of(read_log(path), path.name, choice.piezo)
        assert log.floor
        return ThresholdScores(
            piezo_thresholds.cage_of(log), log.hypnogram, log.floor.own_threshold
        )
    if header_of(path) or b"stage" not in start.replace(b"\0", b"").lower():
        return method_of(template).score_for_threshold(path, template, choice)
    scored = read_labels(path, LabelOptions())
    if not piezo_staging.has_statistic(scored):
        raise SomnodeError(
            f"{path.name} has no decision statistic. Name a piezo recording, or its scores."
        )
    own = piezo_staging.implied_threshold(scored.codes, scored.columns[piezo_staging.STATISTIC])
    return ThresholdScores(piezo_thresholds.WHOLE, scored, own)


def _check(scores: ThresholdScores, name: str) -> None:
    if not np.isin(scores.scored.codes, SCORED).any():
        raise SomnodeError(
            f"{name} shows no animal, or clips throughout, so it has no threshold to place. ",
            command("quality"),
            " tells which.",
        )
    if not len(piezo_staging.scored_statistic(scores.scored)):
        raise SomnodeError(f"The board had no room for the statistic, so {name} has none.")
    if fixed_s := piezo_staging.stages_only_s(scores.scored):
        notices.warning(
            "For %s the board had no room for the statistic. Those stages cannot change.",
            format_duration(fixed_s),
        )


def _result(scores: ThresholdScores, saved: float | None) -> ThresholdResult:
    scored, in_force = scores.scored, scores.own_threshold if saved is None else saved
    return {
        "cage": scores.cage or None,
        "threshold": in_force,
        "saved": saved is not None,
        "automatic": best_threshold(piezo_staging.scored_statistic(scored)),
        "sleep_percent": piezo_staging.sleep_percent(scored, in_force),
        "curve": [
            {
                "threshold": round(each, 3),
                "sleep_percent": piezo_staging.sleep_percent(scored, each),
            }
            for each in np.add(in_force, _OFFSETS).tolist()
        ],
    }
