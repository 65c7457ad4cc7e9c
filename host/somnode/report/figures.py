"""The registry of figures. A new one is a function, and a line here.

A function returns None if it has nothing to draw.
"""

from collections.abc import Callable

from matplotlib.figure import Figure

from somnode.analysis.cage import CageRecord
from somnode.report import amounts, deprivation, hit_spectra, hits, overview, signals, timeline

OF_A_CAGE: dict[str, Callable[[CageRecord], Figure | None]] = {
    "timeline": timeline.draw_timeline,
    "deprivation": deprivation.draw_deprivation,
    "hits": hits.draw_hits,
    "hit_spectra": hit_spectra.draw_hit_spectra,
    "amounts": amounts.draw_amounts,
    "bouts": amounts.draw_bouts,
    "signals": signals.draw_signals,
    "histogram": signals.draw_histogram,
    "actogram": signals.draw_actogram,
    "spectra": signals.draw_spectra,
}
OF_ALL: dict[str, Callable[[list[overview.CageOverview]], Figure | None]] = {
    "course": overview.draw_course,
    "groups": overview.draw_groups,
    "cages": overview.draw_cages,
}


def draw_for_cage(name: str, cage: CageRecord) -> Figure | None:
    """Draw one of a cage's figures. A cage with no epochs has none."""
    return OF_A_CAGE[name](cage) if len(cage.hypnogram) else None
