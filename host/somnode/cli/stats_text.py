"""A study's statistics as lines for the terminal."""

from collections.abc import Iterator
from pathlib import Path

from somnode.model.stats import StudyStats
from somnode.support import wording
from somnode.support.wording.stats import stats_remarks, stats_tables


def stats_lines(result: StudyStats, folder: Path | None) -> Iterator[str]:
    """Yield the remarks, the headline tables, any plans, and where the rest is."""
    yield from stats_remarks(result)
    for each in stats_tables(result):
        lines = wording.table([each["columns"], *each["rows"]], labels=each["labels"])
        yield from ["", each["title"], *lines, *each["notes"]]
    for plan in result["sample_sizes"]:
        yield from ["", plan["text"]]
    yield ""
    if folder:
        yield f"Wrote {wording.count(len(result['paths']), 'file')} to {folder}"
    else:
        yield (
            "Pass -o DIR for every measure, the figures, tables for R and Prism, and"
            " the methods text."
        )
