"""SleepStats' tables of each state's percentage: by interval, sliding, and by light and dark."""

import numpy as np

from somnode.analysis.cage import CageRecord
from somnode.analysis.timeline import Amounts
from somnode.exports.sleepstats.layouts import Layouts, NamedTables, headed, light_periods
from somnode.model.hypnogram import Floats
from somnode.model.table import Cell

# Coverage is written as if it were a state, since these layouts have no other place for it.
_COVERAGE = "Coverage"
# Boards start seconds apart. Without this minimum, those seconds would stand for a whole row.
_MINIMUM_SHARE_OF_INTERVAL = 0.01


def amount_tables(layouts: Layouts) -> NamedTables:
    """Yield the tables of every state that any cage has, and those of the coverage."""
    states = dict.fromkeys(state for cage in layouts.cages for state in cage.states)
    for state in (*states, _COVERAGE):
        yield from _of_state(layouts, state)


def _percent(amounts: Amounts, cage: CageRecord, state: str) -> Floats:
    if state == _COVERAGE:
        return amounts.coverage
    return amounts.percent(state) * (1 if state in cage.states else np.nan)


def _of_state(layouts: Layouts, state: str) -> NamedTables:
    suffix, axis, window_s = f"_Percent{state}", layouts.axis, layouts.options.window_s

    def by_interval(cage: CageRecord, edges_s: Floats) -> Floats:
        amounts = cage.timeline.between(edges_s)
        percent = _percent(amounts, cage, state)
        if state == _COVERAGE:
            return percent
        full_s = min(cage.options.interval_s, amounts.scored_s.sum())
        return np.where(amounts.scored_s < _MINIMUM_SHARE_OF_INTERVAL * full_s, np.nan, percent)

    def sliding(cage: CageRecord, starts_s: Floats) -> Floats:
        return _percent(cage.timeline.amounts(starts_s, starts_s + window_s), cage, state)

    yield suffix, layouts.by_interval(axis.columns(layouts.edges_s, by_interval))
    starts_s, _ = layouts.cages[0].sliding_windows(axis.start_s, axis.stop_s)
    columns = axis.columns(starts_s, sliding)
    yield f"{suffix}Sliding", layouts.by_linear_time(starts_s + window_s / 2, columns)
    rows: list[list[Cell]] = []
    for name, spans_by_cage in light_periods(layouts.cages).items():
        shares = [
            float(_percent(cage.timeline.within(spans), cage, state).round(4))
            for cage, spans in zip(layouts.cages, spans_by_cage, strict=True)
        ]
        rows.append([name, *shares])
    if rows:
        yield f"{suffix}LightDark", headed([["Period", *layouts.names]], rows)
