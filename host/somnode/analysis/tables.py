"""Every analysis as a tidy table. A table is one function here, and one line in `TABLES`."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import repeat
from operator import itemgetter
from typing import cast

import numpy as np

from somnode.analysis import deprivation, structure
from somnode.analysis.baseline import BaselineComparison, delta_percent
from somnode.analysis.bouts import Bouts
from somnode.analysis.cage import CageRecord
from somnode.analysis.estimate import estimate_of
from somnode.analysis.interventions import interventions_of
from somnode.analysis.periods import periods_of
from somnode.analysis.series import CUSTOMARY, ENVIRONMENT, series_of, statistic_histogram
from somnode.analysis.summary import summary_of
from somnode.analysis.timeline import Amounts
from somnode.model.estimate import Estimate
from somnode.model.hypnogram import Floats
from somnode.model.table import Cell, ResultTable, Row

# Columns of equal length, by name.
_Columns = Mapping[str, np.ndarray | Sequence[Cell]]


def identity(cage: CageRecord) -> Row:
    """Return the cells that say whose a row is."""
    return {"cage": cage.name, "animal": cage.animal, "group": cage.group}


def tidy_table(name: str, records: list[CageRecord]) -> ResultTable:
    """Return one of the `TABLES` for some cages. Each row begins with its cage's `identity`."""
    rows = [row for cage in records for row in tidy_rows(name, cage)]
    return ResultTable.of_rows(rows) if rows else ResultTable(list(identity(records[0])), [])


def tidy_rows(name: str, cage: CageRecord) -> list[Row]:
    """Return one cage's rows of a table. A row that has a start ends with its zeitgeber time."""
    whose = identity(cage)
    rows = [whose | row for row in TABLES[name](cage)]
    if rows and (key := next((x for x in ("start_s", "time_s") if x in rows[0]), None)):
        times_s = np.array([row[key] for row in rows], float)
        hours = cage.light.zeitgeber_h(times_s).round(6).tolist() if cage.light else repeat(None)
        for row, each in zip(rows, hours, strict=False):
            row["zeitgeber_h"] = each
    return rows


def _rows(fixed: Row, *parts: _Columns) -> Iterator[Row]:
    """Yield the rows of some columns, each after the `fixed` cells."""
    columns = {name: column for part in parts for name, column in part.items()}
    lists = [each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values()]
    return (fixed | dict(zip(columns, values, strict=True)) for values in zip(*lists, strict=True))


def _flat(figures: Mapping[str, object], *nested: str) -> Row:
    """Return a part of a summary as a row, without its `nested` values."""
    return cast(Row, {key: value for key, value in figures.items() if key not in nested})


def _when(cage: CageRecord, starts_s: Floats, stops_s: Floats | None = None) -> _Columns:
    """Return the columns that say when each row begins, and how long it lasts."""
    calendar = cage.calendar
    local = calendar.readings(starts_s) if calendar.timed else [None] * len(starts_s)
    columns: _Columns = {"start_s": starts_s, "local_time": local}
    return columns if stops_s is None else {**columns, "duration_s": stops_s - starts_s}


def _amounts(cage: CageRecord, amounts: Amounts, *leading: _Columns) -> Iterator[Row]:
    for state in cage.states:
        shares = {"seconds": amounts.of(state), "percent": amounts.percent(state)}
        yield from _rows({"state": state}, *leading, shares, {"coverage_percent": amounts.coverage})


def _spans(
    cage: CageRecord, starts_s: Floats, stops_s: Floats, **labels: Sequence[Cell]
) -> Iterator[Row]:
    amounts = cage.timeline.amounts(starts_s, stops_s)
    return _amounts(cage, amounts, labels, _when(cage, starts_s, stops_s))


def cages(cage: CageRecord) -> Iterator[Row]:
    """Yield one row with the cage's source, coverage and problems."""
    summary = summary_of(cage)
    yield {
        "file": cage.file.name if cage.file else None,
        "start": cage.calendar.text(cage.start_s),
        "duration_s": summary["duration_s"],
        "coverage_percent": summary["coverage_percent"],
        "stimuli": summary["stimuli"],
        "artifact_s": summary["seconds"]["Artifact"],
        "unscored_s": summary["seconds"]["n/a"],
        "light": cage.light.source if cage.light else None,
        "notes": " ".join(summary["problems"]),
    }


def _periods(cage: CageRecord) -> dict[str, list[tuple[float, float]]]:
    periods = {"whole": cage.whole, "daily": cage.days}
    if cage.light:
        periods |= {
            "light": cage.light.spans(True, whole_days=True),
            "dark": cage.light.spans(False, whole_days=True),
        }
    return periods


def amounts(cage: CageRecord) -> Iterator[Row]:
    """Yield each state's amount in all the time, in whole days, and in their light and dark."""
    periods = _periods(cage)
    seconds = np.array([cage.timeline.within(spans).seconds for spans in periods.values()])
    columns: _Columns = {"period": list(periods), "duration_s": seconds.sum(axis=1)}
    return _amounts(cage, Amounts(seconds), columns)


def days(cage: CageRecord) -> Iterator[Row]:
    """Yield each state's amount in each whole day, and in each period of light or dark."""
    if light := cage.light:
        spans = [(n, "whole", *day) for n, day in enumerate(light.days, 1)]
        spans += [
            (p.day, "light" if p.light else "dark", p.start_s, p.stop_s) for p in light.periods
        ]
        spans.sort(key=itemgetter(0, 2))  # by day, and then by start
        day, period, starts_s, stops_s = zip(*spans, strict=True)
        yield from _spans(cage, np.array(starts_s), np.array(stops_s), day=day, period=period)


def phases(cage: CageRecord) -> Iterator[Row]:
    """Yield each state's amount in each phase, with any estimate of it."""
    edges_s = np.reshape([(each.start_s, each.stop_s) for each in cage.phases], (-1, 2))
    estimates = {x.start_s: estimate_of(cage, x, [(x.start_s, x.stop_s)]) for x in cage.phases}
    for row in _spans(cage, *edges_s.T, phase=[each.name for each in cage.phases]):
        yield row | _estimated(estimates[cast(float, row["start_s"])], str(row["state"]))


def _estimated(estimate: Estimate, state: str) -> Row:
    """Return the cells of one state's estimate and its interval, which may be empty."""
    percent, intervals = estimate["estimated_percent"] or {}, estimate["estimated_ci95"] or {}
    low, high = intervals.get(state) or (None, None)
    return {
        "estimated_percent": percent.get(state),
        "estimated_low_percent": low,
        "estimated_high_percent": high,
    }


def intervals(cage: CageRecord) -> Iterator[Row]:
    """Yield each state's amount in each interval."""
    return _spans(cage, cage.edges_s[:-1], cage.edges_s[1:])


def sliding(cage: CageRecord) -> Iterator[Row]:
    """Yield each state's amount in each position of the sliding window."""
    return _spans(cage, *cage.sliding_windows(cage.start_s, cage.stop_s))


def _kind(each: Bouts) -> Row:
    return {"states": each.states, "state": each.state}


def bouts(cage: CageRecord) -> Iterator[Row]:
    """Yield the start and length of every bout."""
    for each in cage.bouts:
        yield from _rows(_kind(each), _when(cage, each.starts_s, each.starts_s + each.lengths_s))


def bout_statistics(cage: CageRecord) -> Iterator[Row]:
    """Yield the statistics of each state's bouts, in all the time and in each interval."""
    for period, edges_s in (("whole", np.array(cage.whole[0])), ("interval", cage.edges_s)):
        columns = _when(cage, edges_s[:-1], edges_s[1:])
        coverage = {"coverage_percent": cage.timeline.between(edges_s).coverage}
        for each in cage.bouts:
            figures = each.statistics(edges_s, cage.options.q_s)
            yield from _rows(_kind(each) | {"period": period}, columns, figures, coverage)


def bout_histograms(cage: CageRecord) -> Iterator[Row]:
    """Yield each bin of each state's histograms of bout lengths."""
    for each in cage.bouts:
        for period, spans in _periods(cage).items():
            shares = {"count": each.histogram(spans, "count")}
            shares["time_percent"] = each.histogram(spans, "time")
            yield from _rows(_kind(each) | {"period": period}, {"from_s": each.edges_s}, shares)


def measures(cage: CageRecord) -> Iterator[Row]:
    """Yield the statistics of each series in each interval, and the delta power of NREM."""
    edges_s = cage.edges_s
    when = _when(cage, edges_s[:-1], edges_s[1:])
    for name, series in series_of(cage).items():
        binned = series.binned(edges_s)
        figures = {key: getattr(binned, key)() for key in ("mean", "median", "std", "min", "max")}
        yield from _rows({"measure": name}, when, {"count": binned.count}, figures)
    if (delta := delta_percent(cage, edges_s)) is not None:
        yield from _rows({"measure": "nrem_delta_percent"}, when, {"mean": delta})


def environment(cage: CageRecord) -> Iterator[Row]:
    """Yield every reading of light, temperature, humidity and pressure."""
    for name, series in series_of(cage).items():
        if name in (*ENVIRONMENT, *CUSTOMARY):
            yield from _rows(
                {"measure": name}, _when(cage, series.times_s), {"value": series.values}
            )


def statistic_histograms(cage: CageRecord) -> Iterator[Row]:
    """Yield each bin of the histogram of the decision statistic."""
    if statistic := series_of(cage).get("statistic"):
        edges, counts = statistic_histogram(cage, statistic)
        yield from _rows({}, {"from": edges[:-1], "to": edges[1:], "count": counts})


def transitions(cage: CageRecord) -> Iterator[Row]:
    """Yield a row for each pair of stages, with how often the second follows the first."""
    return (_flat(each) for each in structure.transitions(cage, cage.whole))


def _by_period(cage: CageRecord) -> Iterator[tuple[Row, list[tuple[float, float]]]]:
    """Yield the cells that name each period, with its spans. The whole run has no phase."""
    for each in periods_of(cage):
        yield (
            {"phase": each.phase.name if each.phase else None, "period": each.lighting},
            each.spans,
        )


def time_by_period(cage: CageRecord) -> Iterator[Row]:
    """Yield each state's amount in the run and in each phase, and in their light and dark."""
    for named, spans in _by_period(cage):
        seconds = cage.timeline.within(spans).seconds[None]
        for row in _amounts(cage, Amounts(seconds), {"duration_s": seconds.sum(axis=1)}):
            yield named | row


def bout_by_period(cage: CageRecord) -> Iterator[Row]:
    """Yield the statistics of each state's bouts, in the same periods."""
    for named, spans in _by_period(cage):
        found = structure.architecture(cage, spans)
        yield from (named | _flat(each) for each in found["bout_statistics"])


def transition_by_period(cage: CageRecord) -> Iterator[Row]:
    """Yield how often each stage follows each, in the same periods."""
    for named, spans in _by_period(cage):
        yield from (named | _flat(each) for each in structure.transitions(cage, spans))


def brief_awakenings(cage: CageRecord) -> Iterator[Row]:
    """Yield the number of brief awakenings, in the same periods."""
    for named, spans in _by_period(cage):
        yield named | _flat(structure.architecture(cage, spans), "bout_statistics", "transitions")


def band_powers(cage: CageRecord) -> Iterator[Row]:
    """Yield the mean power of each EEG band in each stage."""
    for state, bands in structure.band_powers(cage).items():
        yield from _rows({"state": state}, {"band": list(bands), "power_db": list(bands.values())})


def spectra(cage: CageRecord) -> Iterator[Row]:
    """Yield the recording's power density at each frequency in each stage."""
    for state, (hz, density) in structure.spectra(cage).items():
        unit = f"{cage.signal and cage.signal.channel.unit}^2/Hz"
        yield from _rows({"state": state, "unit": unit}, {"frequency_hz": hz, "density": density})


def against_baseline(cage: CageRecord) -> Iterator[Row]:
    """Yield each state's change from the baseline, in each later period."""
    if found := deprivation.deprivation_of(cage):
        for period in found["periods"]:
            for state, change in period["states"].items():
                yield _flat(period, "states") | {"state": state} | _flat(change)


def deprivations(cage: CageRecord) -> Iterator[Row]:
    """Yield the figures of each phase that deprives."""
    if found := deprivation.deprivation_of(cage):
        for phase in found["phases"]:
            later = [key for key in phase if key.startswith(("estimate", "goal"))]
            row = _flat(phase, "withheld", "latency_s", *later)
            for state, latency_s in phase["latency_s"].items():
                row[f"{state.lower()}_latency_s"] = latency_s
            for reason, count in phase["withheld"].items():
                row[f"withheld_{reason}"] = count
            yield (
                row
                | _flat(phase, "withheld", "latency_s", "estimated_ci95")
                | _estimated(phase, phase["target"])
            )


def deprivation_course(cage: CageRecord) -> Iterator[Row]:
    """Yield the attempts and stimuli in each interval, and the minutes gained by its end."""
    if depriving := cage.depriving_phases:
        edges_s = cage.edges_s
        times_s = {
            "attempts": np.concatenate([deprivation.attempts_s(cage, span) for span in depriving]),
            "stimuli": cage.times_of("stimulus"),
            "withheld": cage.times_of("withheld"),
        }
        columns = {name: np.histogram(each, edges_s)[0] for name, each in times_s.items()}
        for state, minutes in BaselineComparison(cage).balance_min(edges_s[1:]).items():
            columns[f"{state.lower()}_balance_min"] = minutes
        coverage = {"coverage_percent": cage.timeline.between(edges_s).coverage}
        yield from _rows({}, _when(cage, edges_s[:-1], edges_s[1:]), columns, coverage)


def notes(cage: CageRecord) -> Iterator[Row]:
    """Yield each note, pause and amendment of the cage's run."""
    return (_flat(each) for each in interventions_of(cage))


TABLES: dict[str, Callable[[CageRecord], Iterator[Row]]] = {
    "cages": cages,
    "amounts": amounts,
    "days": days,
    "phases": phases,
    "intervals": intervals,
    "sliding": sliding,
    "bouts": bouts,
    "bout_statistics": bout_statistics,
    "bout_histograms": bout_histograms,
    "measures": measures,
    "environment": environment,
    "statistic_histograms": statistic_histograms,
    "transitions": transitions,
    "time_by_period": time_by_period,
    "bout_by_period": bout_by_period,
    "transition_by_period": transition_by_period,
    "brief_awakenings": brief_awakenings,
    "band_powers": band_powers,
    "spectra": spectra,
    "against_baseline": against_baseline,
    "deprivations": deprivations,
    "deprivation_course": deprivation_course,
    "notes": notes,
}
