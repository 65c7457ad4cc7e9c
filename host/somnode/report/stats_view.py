"""A study's statistics as the report and the app show them."""

from typing import TypedDict

from somnode.analysis.stats_options import FEWEST_ANIMALS
from somnode.model.stats import StudyStats
from somnode.report.stats_figures import ScreenFigure, screen_figures
from somnode.support.wording.stats import WordedTable, stats_remarks, stats_tables


class StatsView(TypedDict):
    """Sentences, pictures and tables. `tables` has the headlines, and `all_tables` all."""

    remarks: list[str]
    figures: list[ScreenFigure]
    tables: list[WordedTable]
    all_tables: list[WordedTable]
    plans: list[str]
    methods: str


def view_of(result: StudyStats, but_for: tuple[str, ...] = ()) -> StatsView:
    """Word and draw a result, but for some figures. Too few animals for any test get none."""
    is_worth_drawing = len(result["animals"]) >= FEWEST_ANIMALS
    return {
        "remarks": stats_remarks(result),
        "figures": screen_figures(result, but_for) if is_worth_drawing else [],
        "tables": stats_tables(result),
        "all_tables": stats_tables(result, in_full=True),
        "plans": [each["text"] for each in result["sample_sizes"]],
        "methods": result["methods"],
    }
