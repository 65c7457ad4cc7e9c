"""Every figure of the report. One is a function, and a line here. None means nothing to draw."""

from collections.abc import Callable

from matplotlib.figure import Figure

from somnode.analysis.cage import CageRecord
from somnode.report import amounts, deprivation, overview, signals, timeline

OF_A_CAGE: dict[str, Callable[[CageRecord], Figure | None]] = {
    "timeline": timeline.draw_timeline,
    "deprivation": deprivation.draw_deprivation,
    "amounts": amounts.draw_amounts,
    "bouts": amounts.draw_bouts,
    "signals": signals.draw_signals,
    "histogram": signals.draw_histogram,
    "actogram": signals.draw_actogram,
    "spectra": signals.draw_spectra,
}
OF_ALL: dict[str, Callable[[list[overview.Digest]], Figure | None]] = {
    "course": overview.draw_course,
    "groups": overview.draw_groups,
    "cages": overview.draw_cages,
}
