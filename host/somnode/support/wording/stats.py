"""A study's statistics as tables of text, for the command line, the report and the app."""

from collections.abc import Iterator, Sequence
from typing import TypedDict, TypeVar

from somnode.model.stats import AnovaRow, GroupComparison, StudyStats, Tested, TestedDifference
from somnode.support.wording.groups import left_out, period_title, pooling
from somnode.support.wording.text import count

_Row = TypeVar("_Row", GroupComparison, AnovaRow)
_HEADLINES = (
    "sleep_percent",
    "nrem_percent",
    "rem_percent",
    "_estimated_percent",
    "_loss_min",
    "_rebound_min",
    "delta_rebound_percent",
)
# With no more measures than this, they were chosen, and all are shown.
_FEW = 8


class WordedTable(TypedDict):
    """A table under a `title`, with any `notes` below. Its first `labels` columns are words."""

    title: str
    columns: list[str]
    labels: int
    rows: list[list[str]]
    notes: list[str]


def number(value: float | None) -> str:
    """Return a figure to three digits, or as a whole number if it has more."""
    if value is None:
        return "n/a"
    return f"{value:.0f}" if abs(value) >= 99.95 else f"{value + 0:#.3g}" if value else "0"


def p_value(value: float | None) -> str:
    """Return a p as a paper gives it, or a dash where there is none."""
    if value is None:
        return "-"
    return "<0.0001" if value < 1e-4 else f"{value:.{4 if value < 0.1 else 2}f}"


def _interval(ends: list[float] | None) -> str:
    return f"{number(ends[0])} to {number(ends[1])}" if ends else "-"


def _p_cells(row: Tested) -> list[str]:
    if row["p"] is None:
        return ["n too small" if "too small" in (row["note"] or "") else "no test", "-"]
    return [p_value(row["p"]), p_value(row["p_adjusted"])]


def _difference_cells(row: TestedDifference) -> list[str]:
    size = "-" if row["effect_size"] is None else f"{row['effect_size']:.2f}"
    return [number(row["difference"]), _interval(row["ci95"]), size, *_p_cells(row)]


def _test_notes(shown: Sequence[Tested], family: Sequence[Tested], correction: str) -> list[str]:
    tests = " or ".join(dict.fromkeys(each["test"] for each in shown if each["p"] is not None))
    made = count(len([each for each in family if each["p"] is not None]), "test")
    how = "p is not corrected" if correction == "none" else f"Adjusted p is by {correction}"
    reasons = dict.fromkeys(each["note"] for each in shown if each["note"])
    return [f"By {tests}. {how}, for {made}."] * bool(tests) + [f"No p where {x}." for x in reasons]


def _shown(rows: Sequence[_Row], result: StudyStats, in_full: bool) -> list[_Row]:
    """Return the rows of the headline measures, and any other that is significant."""
    if in_full or len(result["measures"]) <= _FEW:
        return list(rows)
    return [x for x in rows if x["measure"].endswith(_HEADLINES) or _is_significant(x)]


def _is_significant(row: Tested) -> bool:
    return row["p_adjusted"] is not None and row["p_adjusted"] < 0.05


def _title(result: StudyStats, measure: str) -> str:
    return result["measures"][measure]["title"]


def _comparisons(result: StudyStats, in_full: bool) -> Iterator[WordedTable]:
    family = result["comparisons"]
    for groups in dict.fromkeys(tuple(each["groups"]) for each in family):
        own = [each for each in family if tuple(each["groups"]) == groups]
        rows = _shown(own, result, in_full)
        notes = _test_notes(rows, family, result["correction"])
        if len(rows) < len(own) and any(each["p"] is not None for each in own):
            notes.append(f"None of the other {len(own) - len(rows)} has an adjusted p under 0.05.")
        columns = ["Difference", "95 % interval", own[0]["effect_size_name"], "p", "Adjusted p"]
        yield {
            "title": f"{groups[0]} against {groups[1]}",
            "columns": [
                "Measure",
                "Period",
                "Pairs" if own[0]["paired"] else "n",
                *groups,
                *columns,
            ],
            "labels": 2,
            "rows": [
                [
                    _title(result, each["measure"]),
                    period_title(each["period"], each["pooled"]),
                    ", ".join(map(str, each["n"][: 1 if each["paired"] else 2])),
                    *map(number, each["means"]),
                    *_difference_cells(each),
                ]
                for each in rows
            ],
            "notes": notes,
        }


def _against_baseline(result: StudyStats) -> WordedTable:
    rows = result["against_baseline"]
    size = rows[0]["effect_size_name"] if rows else ""
    return {
        "title": "Against each animal's own baseline",
        "columns": [
            "Measure",
            "Period",
            "Group",
            "n",
            "Change",
            "95 % interval",
            size,
            "p",
            "Adjusted p",
        ],
        "labels": 3,
        "rows": [
            [
                _title(result, x["measure"]),
                x["period"],
                x["group"],
                str(x["n"]),
                *_difference_cells(x),
            ]
            for x in rows
        ],
        "notes": _test_notes(rows, rows, result["correction"]),
    }


def _terms(
    title: str, family: Sequence[AnovaRow], result: StudyStats, in_full: bool
) -> WordedTable:
    rows, cells = _shown(family, result, in_full), []
    for each in rows:
        term = each["term"]
        if each["groups"] != result["groups"]:
            term += f" ({' and '.join(each['groups'])})"
        df = ", ".join(f"{round(x, 1):g}" for x in each["df"] or ()) or "-"
        statistic = "-" if each["statistic"] is None else number(each["statistic"])
        named = _title(result, each["measure"]), each["period"], term
        cells.append([*named, str(each["n"]), statistic, df, *_p_cells(each)])
    return {
        "title": title,
        "columns": ["Measure", "Period", "Effect of", "n", "Statistic", "df", "p", "Adjusted p"],
        "labels": 3,
        "rows": cells,
        "notes": _test_notes(rows, family, result["correction"]),
    }


def _means(result: StudyStats, in_full: bool) -> WordedTable:
    """Return the means that no comparison shows. The short form has the headlines and the fits."""
    compared = {(each["measure"], each["period"]) for each in result["comparisons"]}
    tested = {(each["measure"], each["period"]) for each in result["against_baseline"]}
    rows = [x for x in result["means"] if (x["measure"], x["period"]) not in compared | tested]
    if not (in_full or len(result["measures"]) <= _FEW):
        fits = ("_h", "amplitude_percent", "nrem_delta_percent")
        rows = [x for x in rows if x["measure"].endswith((*_HEADLINES, *fits)) and not compared]
    return {
        "title": "Means",
        "columns": ["Measure", "Period", "Group", "n", "Mean", "95 % interval"],
        "labels": 3,
        "rows": [
            [
                _title(result, each["measure"]),
                period_title(each["period"], each["pooled"]),
                each["group"],
                str(each["n"]),
                number(each["mean"]),
                _interval(each["ci95"]),
            ]
            for each in rows
        ],
        "notes": [],
    }


def stats_tables(result: StudyStats, in_full: bool = False) -> list[WordedTable]:
    """Return the tables that have any rows. Unless `in_full`, minor measures are left out."""
    tables = [
        *_comparisons(result, in_full),
        _against_baseline(result),
        _terms("All groups and factors", result["anova"], result, in_full),
        _terms("Time courses", result["time_courses"], result, in_full),
        _means(result, in_full),
    ]
    return [each for each in tables if each["rows"]]


def stats_remarks(result: StudyStats) -> list[str]:
    """Return what a reader must know before the tables: the groups, and who is left out."""
    groups = [each["group"] for each in result["animals"]]
    sizes = "; ".join(f"{x}, {count(groups.count(x), 'animal')}" for x in result["groups"])
    found = [f"Groups: {sizes}." if sizes else "No animal is left to compare."]
    if len(result["groups"]) == 1:
        found.append("There is one group, so no groups are compared.")
    found += left_out(result["left_out"]) + result["notes"]
    found += pooling((each["pooled"] for each in result["means"]), "all, light and dark")
    if any(each["kind"] == "estimates" for each in result["measures"].values()):
        found.append(
            "For the time left in a deprivation, quote the estimate. The other measures are by the"
            " live scoring, which misjudges the brief sleep between stimuli."
        )
    return found
