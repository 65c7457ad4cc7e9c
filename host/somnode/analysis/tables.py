"""Every analysis as a tidy table. A table is one function here, and one line in `TABLES`."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from somnode.analysis import deprivation, structure
from somnode.analysis.baseline import BaselineComparison, delta_percent
from somnode.analysis.cage import CageRecord
from somnode.analysis.series import CUSTOMARY, ENVIRONMENT, series_of, statistic_histogram
from somnode.analysis.summary import summary_of
from somnode.analysis.timeline import Amounts
from somnode.model.hypnogram import Floats
from somnode.support.wording import troubles

Row = dict[str, Any]


def owner_of(cage: CageRecord) -> Row:
    return {"cage": cage.name, "animal": cage.animal, "group": cage.group}


def columns_and_rows(rows: list[Row]) -> tuple[list[str], list[list[Any]]]:
    columns = list({key: None for row in rows for key in row})
    return columns, [[row.get(key) for key in columns] for row in rows]


def _rows(fixed: Row, columns: dict[str, Any]) -> Iterator[Row]:
    lists = [each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values()]
    return (fixed | dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True))


def _when(cage: CageRecord, starts_s: Floats, stops_s: Floats | None = None) -> dict[str, Any]:
    calendar = cage.calendar
    times: list[Any] = [None] * len(starts_s)
    if calendar.timed:
        times = calendar.readings(starts_s)
    lengths = {} if stops_s is None else {"duration_s": stops_s - starts_s}
    return {"start_s": starts_s, "local_time": times} | lengths


def _amounts(
    cage: CageRecord, fixed: Row, columns: dict[str, Any], amounts: Amounts
) -> Iterator[Row]:
    for state in cage.states:
        own = {"seconds": amounts.of(state), "percent": amounts.percent(state)}
        yield from _rows(
            fixed | {"state": state}, columns | own | {"coverage_percent": amounts.coverage}
        )


def _spans(cage: CageRecord, starts_s: Floats, stops_s: Floats, **more: Any) -> Iterator[Row]:
    amounts = cage.timeline.amounts(starts_s, stops_s)
    return _amounts(cage, {}, more | _when(cage, starts_s, stops_s), amounts)


def cages(cage: CageRecord) -> Iterator[Row]:
    summary = summary_of(cage)
    yield (
        {"file": cage.file and cage.file.name, "start": cage.calendar.text(cage.start_s)}
        | {key: summary[key] for key in ("duration_s", "coverage_percent", "stimuli")}
        | {"artifact_s": summary["seconds"]["Artifact"], "unscored_s": summary["seconds"]["n/a"]}
        | {"light": cage.light and cage.light.source, "notes": " ".join(troubles(summary))}
    )


def _parts(cage: CageRecord) -> dict[str, list[tuple[float, float]]]:
    parts = {"whole": cage.whole, "daily": cage.days}
    if cage.light:
        parts |= {"light": cage.light.spans(True, True), "dark": cage.light.spans(False, True)}
    return parts


def amounts(cage: CageRecord) -> Iterator[Row]:
    parts = _parts(cage)
    seconds = np.array([cage.timeline.within(spans).seconds for spans in parts.values()])
    columns = {"period": list(parts), "duration_s": seconds.sum(axis=1)}
    return _amounts(cage, {}, columns, Amounts(seconds))


def days(cage: CageRecord) -> Iterator[Row]:
    if light := cage.light:
        spans = [(n, "whole", *day) for n, day in enumerate(light.days, 1)]
        spans += [
            (p.day, "light" if p.light else "dark", p.start_s, p.stop_s) for p in light.periods
        ]
        day, period, starts_s, stops_s = zip(
            *sorted(spans, key=lambda x: (x[0], x[2])), strict=True
        )
        yield from _spans(cage, np.array(starts_s), np.array(stops_s), day=day, period=period)


def phases(cage: CageRecord) -> Iterator[Row]:
    edges_s = np.reshape([(each.start_s, each.stop_s) for each in cage.phases], (-1, 2))
    return _spans(cage, *edges_s.T, phase=[each.name for each in cage.phases])


def intervals(cage: CageRecord) -> Iterator[Row]:
    return _spans(cage, cage.edges_s[:-1], cage.edges_s[1:])


def sliding(cage: CageRecord) -> Iterator[Row]:
    return _spans(cage, *cage.sliding(cage.start_s, cage.stop_s))


def _kind(each: Any) -> Row:
    return {"states": each.states, "state": each.state}


def bouts(cage: CageRecord) -> Iterator[Row]:
    for each in cage.bouts:
        yield from _rows(_kind(each), _when(cage, each.starts_s, each.starts_s + each.lengths_s))


def bout_statistics(cage: CageRecord) -> Iterator[Row]:
    for period, edges_s in (("whole", np.array(cage.whole[0])), ("interval", cage.edges_s)):
        columns = _when(cage, edges_s[:-1], edges_s[1:])
        coverage = {"coverage_percent": cage.timeline.between(edges_s).coverage}
        for each in cage.bouts:
            figures = each.statistics(edges_s, cage.options.q_s)
            yield from _rows(_kind(each) | {"period": period}, columns | figures | coverage)


def bout_histograms(cage: CageRecord) -> Iterator[Row]:
    for each in cage.bouts:
        for period, spans in _parts(cage).items():
            shares = {"count": each.histogram(spans, "count")}
            shares["time_percent"] = each.histogram(spans, "time")
            yield from _rows(_kind(each) | {"period": period}, {"from_s": each.edges_s} | shares)


def measures(cage: CageRecord) -> Iterator[Row]:
    edges_s = cage.edges_s
    when = _when(cage, edges_s[:-1], edges_s[1:])
    for name, series in series_of(cage).items():
        binned = series.binned(edges_s)
        figures = {key: getattr(binned, key)() for key in ("mean", "median", "std", "min", "max")}
        yield from _rows({"measure": name}, when | {"count": binned.count} | figures)
    if (delta := delta_percent(cage, edges_s)) is not None:
        yield from _rows({"measure": "nrem_delta_percent"}, when | {"mean": delta})


def environment(cage: CageRecord) -> Iterator[Row]:
    for name, series in series_of(cage).items():
        if name in (*ENVIRONMENT, *CUSTOMARY):
            yield from _rows(
                {"measure": name}, _when(cage, series.times_s) | {"value": series.values}
            )


def statistic_histograms(cage: CageRecord) -> Iterator[Row]:
    if statistic := series_of(cage).get("statistic"):
        edges, counts = statistic_histogram(cage, statistic)
        yield from _rows({}, {"from": edges[:-1], "to": edges[1:], "count": counts})


def transitions(cage: CageRecord) -> Iterator[Row]:
    return iter(structure.transitions(cage))


def band_powers(cage: CageRecord) -> Iterator[Row]:
    for state, bands in structure.band_powers(cage).items():
        yield from _rows({"state": state}, {"band": list(bands), "power_db": list(bands.values())})


def spectra(cage: CageRecord) -> Iterator[Row]:
    for state, (hz, density) in structure.spectra(cage).items():
        unit = f"{cage.signal and cage.signal.channel.unit}^2/Hz"
        yield from _rows({"state": state, "unit": unit}, {"frequency_hz": hz, "density": density})


def against_baseline(cage: CageRecord) -> Iterator[Row]:
    for period in (deprivation.deprivation_of(cage) or {}).get("periods", ()):
        for state, figures in period.pop("states").items():
            yield period | {"state": state} | figures


def deprivations(cage: CageRecord) -> Iterator[Row]:
    for phase in (deprivation.deprivation_of(cage) or {}).get("phases", ()):
        withheld = {f"withheld_{why}": count for why, count in phase.pop("withheld").items()}
        latency = {f"{x.lower()}_latency_s": time_s for x, time_s in phase.pop("latency_s").items()}
        yield phase | latency | withheld


def deprivation_course(cage: CageRecord) -> Iterator[Row]:
    if acting := [span for span in cage.phases if span.windows]:
        edges_s = cage.edges_s
        times_s = {
            "attempts": np.concatenate([deprivation.attempts_s(cage, span) for span in acting]),
            "stimuli": cage.times_of("stimulus"),
            "withheld": cage.times_of("withheld"),
        }
        columns = _when(cage, edges_s[:-1], edges_s[1:])
        columns |= {name: np.histogram(each, edges_s)[0] for name, each in times_s.items()}
        for state, minutes in BaselineComparison(cage).balance_min(edges_s[1:]).items():
            columns[f"{state.lower()}_balance_min"] = minutes
        yield from _rows(
            {}, columns | {"coverage_percent": cage.timeline.between(edges_s).coverage}
        )


TABLES: list[Callable[[CageRecord], Iterator[Row]]] = [
    cages,
    amounts,
    days,
    phases,
    intervals,
    sliding,
    bouts,
    bout_statistics,
    bout_histograms,
    measures,
    environment,
    statistic_histograms,
    transitions,
    band_powers,
    spectra,
    against_baseline,
    deprivations,
    deprivation_course,
]
