"""What the figures for a paper have in common: their widths, their type, and each group's look."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from somnode.report import style

# One column of a journal, and two.
SINGLE_IN, DOUBLE_IN = 85 / 25.4, 175 / 25.4
# Okabe and Ito's palette. A shape and a dash tell the groups apart in grey too.
_COLOURS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_MARKERS = "os^Dv<>PX"
_DASHES = ("-", "--", "-.", ":")
_FONTS = ("Arial", "Helvetica", "Liberation Sans")
_LEFT_IN, _RIGHT_IN, _ABOVE_IN, _LEGEND_ROW_IN = 0.55, 0.06, 0.2, 0.16
_SETTINGS = {
    "font.size": 7,
    "axes.titlesize": 7,
    "axes.labelpad": 2,
    "axes.linewidth": 0.6,
    "xtick.labelsize": 6.5,
    "ytick.labelsize": 6.5,
    "axes.edgecolor": "black",
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "xtick.major.size": 2.5,
    "ytick.major.size": 2.5,
    "xtick.major.pad": 2,
    "ytick.major.pad": 2,
    "axes.formatter.useoffset": False,
}


@contextmanager
def drawing() -> Iterator[None]:
    """Apply the style of a paper to the figures that are drawn and saved inside this block."""
    installed = {each.name for each in font_manager.fontManager.ttflist}
    fonts = [*(each for each in _FONTS if each in installed), "DejaVu Sans", *_FONTS]
    with style.drawing(), matplotlib.style.context(_SETTINGS | {"font.sans-serif": fonts}):
        yield


def colour_of(place: int) -> str:
    """Return the colour of the group at this place in the study's order."""
    return _COLOURS[place % len(_COLOURS)]


def marker_of(place: int) -> str:
    """Return the shape of its points."""
    return _MARKERS[place % len(_MARKERS)]


def dash_of(place: int) -> str:
    """Return the dash of its lines."""
    return _DASHES[place % len(_DASHES)]


def panels(
    count: int,
    columns: int,
    width_in: float,
    keys: Sequence[Line2D],
    height_in: float = 1.2,
    below_in: float = 0.36,
) -> tuple[Figure, list[Axes]]:
    """Return a figure of equal panels, row by row, under a legend of any `keys`.

    They are placed by inches, so that the figure has exactly its width.
    """
    across = 2 if width_in < DOUBLE_IN else 4
    pitch_in, legend_in = _ABOVE_IN + height_in + below_in, _LEGEND_ROW_IN * -(-len(keys) // across)
    total_in = pitch_in * -(-count // columns) + legend_in
    figure, found = Figure((width_in, total_in)), []
    for row, column in (divmod(each, columns) for each in range(count)):
        left_in, own_in = (
            column * width_in / columns + _LEFT_IN,
            width_in / columns - _LEFT_IN - _RIGHT_IN,
        )
        bottom_in = total_in - legend_in - (row + 1) * pitch_in + below_in
        box = left_in / width_in, bottom_in / total_in, own_in / width_in, height_in / total_in
        found.append(axes := figure.add_axes(box))
        axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    if keys:
        figure.legend(handles=keys, loc="upper center", ncols=across, borderaxespad=0.1)
    return figure, found


def group_keys(groups: list[str], lines: bool) -> list[Line2D]:
    """Return a legend's key for each group, as a line or a point. One group needs none."""
    keys = [
        Line2D([], [], color=colour_of(place), label=f" {name[:24]}", lw=1, ms=3.5)
        for place, name in enumerate(groups)
    ]
    for place, key in enumerate(keys):
        key.set(linestyle=dash_of(place) if lines else "", marker="" if lines else marker_of(place))
    return keys if len(keys) > 1 else []
