"""A study's values in blocks that paste into GraphPad Prism."""

import re
from collections.abc import Iterator
from itertools import zip_longest

from somnode.analysis.cage_names import distinct
from somnode.exports.stats_tables import CURVES
from somnode.model.stats import GroupCurve, StudyStats
from somnode.model.table import Cell, ResultTable
from somnode.support import wording

_LONGEST_NAME = 31  # of a sheet


def _slots(result: StudyStats) -> dict[str, list[str | None]]:
    """Return each group's animals in rows, such that the partners of a pair share a row."""
    rows: dict[str, list[dict[str, str]]] = {}
    for each in result["animals"]:
        if each["pair"]:
            own = rows.setdefault(each["pair"], [{}])
            own += [{}] if each["group"] in own[-1] else []
            own[-1][each["group"]] = each["animal"]
    paired = [row for own in rows.values() for row in own]
    slots: dict[str, list[str | None]] = {}
    for group in result["groups"]:
        partners = [row.get(group) for row in paired]
        alone = [x["animal"] for x in result["animals"] if x["group"] == group and not x["pair"]]
        # One with no partner must not stand beside another, or Prism would pair them.
        gap = (
            max(map(len, slots.values()), default=0) - len(partners)
            if any(partners) and alone
            else 0
        )
        slots[group] = [*(partners if any(partners) else []), *[None] * max(0, gap), *alone]
    return slots


def _measure_sheet(
    result: StudyStats, measure: str, slots: dict[str, list[str | None]]
) -> ResultTable:
    """Return a Column table for each period, one below another, beside the animals' names."""
    means, rows = [x for x in result["means"] if x["measure"] == measure], list[list[Cell]]()
    for period, pooled in {x["period"]: x["pooled"] for x in means}.items():
        values = {x["group"]: x["animals"] for x in means if x["period"] == period}
        rows.append(
            [wording.period_title(period, pooled), *slots, None, *(f"{x}: animal" for x in slots)]
        )
        for animals in zip_longest(*slots.values()):
            cells = [
                values.get(group, {}).get(x or "") for group, x in zip(slots, animals, strict=True)
            ]
            rows.append([None, *cells, None, *animals])
        rows.append([])
    return ResultTable([result["measures"][measure]["title"]], rows)


def _curve_sheet(curves: list[GroupCurve], slots: dict[str, list[str | None]]) -> ResultTable:
    """Return an XY or Grouped table for each period, with as many subcolumns for every group."""
    width, rows = max(map(len, slots.values())), list[list[Cell]]()
    padded = [(group, x) for group, own in slots.items() for x in [*own, *[None] * width][:width]]
    for period in dict.fromkeys(each["period"] for each in curves):
        own = {each["group"]: each for each in curves if each["period"] == period}
        x = next(iter(own.values()))["x"]
        columns = [
            own[group]["animals"].get(animal or "", []) if group in own else []
            for group, animal in padded
        ]
        rows.append(
            [period, *(group if at % width == 0 else None for at, (group, _) in enumerate(padded))]
        )
        rows.append([CURVES[curves[0]["kind"]][1], *(animal for _, animal in padded)])
        rows += [*map(list, zip_longest(x, *columns)), []]
    return ResultTable([f"{curves[0]['measure']}: {width} subcolumns for each group"], rows)


def prism_sheets(result: StudyStats) -> Iterator[tuple[str, ResultTable]]:
    """Yield a sheet for each measure, and for each curve."""
    slots = _slots(result)
    sheets = [(each, _measure_sheet(result, each, slots)) for each in result["measures"]]
    for kind, measure in dict.fromkeys((x["kind"], x["measure"]) for x in result["curves"]):
        if kind != "phase":  # the whole run's course has the same values
            own = [x for x in result["curves"] if (x["kind"], x["measure"]) == (kind, measure)]
            name = CURVES[kind][0]
            name += "" if kind in ("delta", "process_s") else f" {measure.partition('_')[0]}"
            sheets.append((name, _curve_sheet(own, slots)))
    names = distinct([re.sub(r"[^\w ]", "_", name)[:_LONGEST_NAME] for name, _ in sheets])
    return zip((x[-_LONGEST_NAME:] for x in names), (sheet for _, sheet in sheets), strict=True)
