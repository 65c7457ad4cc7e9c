"""The figures of a study's statistics, by name, each with its caption."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import TypedDict

from matplotlib.figure import Figure

from somnode.analysis.stats.catalogue import is_usual
from somnode.model.stats import StudyStats
from somnode.report import journal, stats_curves, style
from somnode.report.stats_points import draw_measures

_POINTS = "Each point is an animal, over its group's mean and 95 % interval."
_STARS = " Any grey lines join pairs. Stars mark an adjusted p under 0.05, 0.01 and 0.001, by {}."
_BAND = "Lines are means, and bands their 95 % intervals."
_RUN = "Any grey is the dark, and any black bar the deprivation."
_CURVES = {
    "time_course": (stats_curves.draw_time_course, f"Amounts over the whole run. {_BAND} {_RUN}"),
    "mean_day": (
        stats_curves.draw_mean_day,
        f"The mean undisturbed day. {_BAND} A dotted line is the mean cosinor, and"
        " grey is the dark.",
    ),
    "loss_and_recovery": (
        stats_curves.draw_balance,
        f"Minutes gained so far, against the same hours of each animal's baseline. {_BAND} {_RUN}",
    ),
    "delta_power": (
        stats_curves.draw_delta,
        "NREM delta power in intervals with equal numbers of NREM epochs, as means"
        " and 95 % intervals."
        f" Any line is the mean of the animals' fitted Process S. {_RUN}",
    ),
    "spectra": (stats_curves.draw_spectra, f"The EEG's power in each 0.25 Hz. {_BAND}"),
}
# With no more measures than this, they were chosen, and each has a figure of its own.
_FEW = 8
_ON_SCREEN = ("amounts", "estimates", "rebound", "power", *_CURVES)
_SCREEN_DPI = 220


@dataclass(frozen=True)
class StatsFigure:
    """A figure's name and caption, and the function that draws it inside `journal.drawing`."""

    name: str
    caption: str
    draw: Callable[[], Figure | None]


def figures_of(result: StudyStats) -> Iterator[StatsFigure]:
    """Yield a figure for each kind of measure, or for each of a few, and then the curves."""
    by_name: dict[str, list[str]] = {}
    for measure, about in result["measures"].items():
        if len(result["measures"]) <= _FEW:
            by_name[measure] = [measure]
        elif is_usual(measure) and _differs(result, measure):
            by_name.setdefault(about["kind"], []).append(measure)
    for name, measures in by_name.items():
        tests = dict.fromkeys(x["test"] for x in result["comparisons"] if x["measure"] in measures)
        stars = _STARS.format(" or ".join(tests)) if tests else ""
        draw_own = partial(draw_measures, result, measures)
        yield StatsFigure(name, f"{_POINTS}{stars} {_sizes(result, measures)}", draw_own)
    for name, (draw, caption) in _CURVES.items():
        yield StatsFigure(name, caption, partial(draw, result))


def _sizes(result: StudyStats, measures: list[str]) -> str:
    """Return a sentence with the number of animals in each group, or its range over the panels."""
    sizes = []
    for group in result["groups"]:
        own = [x["n"] for x in result["means"] if x["group"] == group and x["measure"] in measures]
        ends = dict.fromkeys((min(own, default=0), max(own, default=0)))
        sizes.append(f"{group}, n = {' to '.join(map(str, ends))}")
    return f"{'; '.join(sizes)}."


def _differs(result: StudyStats, measure: str) -> bool:
    own = [each for each in result["means"] if each["measure"] == measure]
    return any(value for each in own for value in each["animals"].values())


class ScreenFigure(TypedDict):
    """A figure as a PNG in a data URL. `is_narrow` is true of one that is a column wide."""

    name: str
    caption: str
    url: str
    is_narrow: bool


def screen_figures(result: StudyStats, but_for: tuple[str, ...] = ()) -> list[ScreenFigure]:
    """Draw the main figures for the report and the app."""
    found: list[ScreenFigure] = []
    with journal.drawing():
        for each in figures_of(result):
            is_wanted = each.name in (*_ON_SCREEN, *result["measures"]) and each.name not in but_for
            if is_wanted and (figure := each.draw()):
                url, narrow = (
                    style.data_url(figure, _SCREEN_DPI),
                    bool(figure.get_figwidth() < journal.DOUBLE_IN),
                )
                found.append(
                    {"name": each.name, "caption": each.caption, "url": url, "is_narrow": narrow}
                )
    return found
