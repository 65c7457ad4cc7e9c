"""A study's statistics as long tables, with a row for each observation, for R and pandas."""

from collections.abc import Iterable, Iterator, Mapping
from typing import cast

from somnode.model.stats import StudyStats
from somnode.model.table import Cell, ResultTable, Row

# The columns that a list of figures is spread over.
_SPREAD = {
    "ci95": ("ci95_low", "ci95_high"),
    "df": ("df", "df_error"),
}
_OF_TWO_GROUPS = {
    "groups": ("group_1", "group_2"),
    "n": ("n_1", "n_2"),
    "means": ("mean_1", "mean_2"),
}
# Each kind of curve: the name of its table, and of the column that it runs along.
CURVES = {
    "course": ("time_course", "hours"),
    "day": ("mean_day", "hours"),
    "phase": ("phase_course", "hours"),
    "balance": ("loss_and_recovery", "hours"),
    "delta": ("delta_power", "hours"),
    "process_s": ("process_s", "hours"),
    "spectrum": ("spectra", "frequency_hz"),
}


def _flat(row: Mapping[str, object], spread: Mapping[str, tuple[str, str]]) -> Row:
    """Return a row of the result with one value in each cell, and without its animals."""
    cells: dict[str, object] = {}
    for key, value in row.items():
        if key in spread:
            values = [*value, None, None] if isinstance(value, list) else [value, None]
            cells |= dict(zip(spread[key], values, strict=False))
        elif key != "animals":
            cells[key] = "; ".join(value) if isinstance(value, list) else value
    return cast(Row, cells)


def _table(rows: Iterable[Mapping[str, object]], **spread: tuple[str, str]) -> ResultTable:
    return ResultTable.of_rows([_flat(each, spread) for each in rows])


def _identities(result: StudyStats) -> dict[tuple[str, str], Row]:
    """Return the cells that begin each animal's rows. No factor takes another column's name."""
    taken = ("animal", "group", "pair", "measure", "period", "value", "hours", "pooled", "runs")
    titles = dict.fromkeys(title for each in result["animals"] for title in each["factors"])
    names = {title: f"{title}_factor" if title in taken else title for title in titles}
    return {
        (each["group"], each["animal"]): {
            "animal": each["animal"],
            "group": each["group"],
            **{name: each["factors"].get(title) for title, name in names.items()},
            "pair": each["pair"],
        }
        for each in result["animals"]
    }


def result_tables(result: StudyStats) -> Iterator[tuple[str, ResultTable]]:
    """Yield each table of tests, means and values that has any rows, with its name."""
    whose, interval = _identities(result), _SPREAD["ci95"]
    values: list[Row] = [
        whose[x["group"], animal]
        | {
            "measure": x["measure"],
            "period": x["period"],
            "value": value,
            "pooled": bool(x["pooled"]),
        }
        for x in result["means"]
        for animal, value in x["animals"].items()
    ]
    tables = {
        "comparisons": _table(result["comparisons"], ci95=interval, **_OF_TWO_GROUPS),
        "baseline_tests": _table(result["against_baseline"], ci95=interval),
        "anova": _table(result["anova"], df=_SPREAD["df"]),
        "time_course_tests": _table(result["time_courses"], df=_SPREAD["df"]),
        "sample_sizes": _table(result["sample_sizes"]),
        "means": _table(result["means"], ci95=interval),
        "values": ResultTable.of_rows(values),
        "curve_means": _curve_means(result),
        "animals": _table(
            whose[x["group"], x["animal"]] | {"runs": x["runs"]} for x in result["animals"]
        ),
        "exclusions": _table(result["left_out"]),
        "measure_titles": _table(
            {"measure": name, **about} for name, about in result["measures"].items()
        ),
        "text": ResultTable(["text"], [[result["methods"]]]),
    }
    return ((name, table) for name, table in tables.items() if table.rows)


def _curve_means(result: StudyStats) -> ResultTable:
    rows: list[list[Cell]] = [
        [CURVES[each["kind"]][0], each["measure"], each["period"], each["group"], *point]
        for each in result["curves"]
        for point in zip(
            each["x"],
            each["zeitgeber_h"],
            each["n"],
            each["mean"],
            each["low"],
            each["high"],
            strict=True,
        )
    ]
    columns = [
        "curve",
        "measure",
        "period",
        "group",
        "x",
        "zeitgeber_h",
        "n",
        "mean",
        *_SPREAD["ci95"],
    ]
    return ResultTable(columns, rows)


def curve_tables(result: StudyStats) -> Iterator[tuple[str, ResultTable]]:
    """Yield a table for each kind of curve, with a row for each animal and point."""
    whose = _identities(result)
    for kind, (name, along) in CURVES.items():
        rows: dict[tuple[str, str, str, float], Row] = {}
        for each in (x for x in result["curves"] if x["kind"] == kind):
            group, period = each["group"], each["period"]
            for animal, values in each["animals"].items():
                for x, hours, value in zip(each["x"], each["zeitgeber_h"], values, strict=True):
                    if value is None:
                        continue
                    if (key := (group, animal, period, x)) not in rows:
                        rows[key] = whose[group, animal] | {"period": period, along: x}
                        rows[key] |= {"zeitgeber_h": hours} if along == "hours" else {}
                    rows[key][each["measure"]] = value
        if rows:
            yield name, ResultTable.of_rows(list(rows.values()))
