"""Compares the rest of a run with the same hours of its baseline."""

import numpy as np

from somnode.analysis.binning import Binned
from somnode.analysis.cage import CageRecord
from somnode.analysis.earlier_runs import cycle_offset_s
from somnode.analysis.structure import undisturbed
from somnode.analysis.timeline import Amounts, finite_or_none, ratio
from somnode.model.deprivation_summary import BaselineChange
from somnode.model.hypnogram import Floats
from somnode_protocol.stages import NAMES, NREM

_BIN_S = 60
_MINIMUM_EPOCHS = 5


def baseline_stop_s(cage: CageRecord) -> float:
    """Return the end of the baseline, which is the start of the first phase that deprives."""
    return next((span.start_s for span in cage.phases if span.stimulates), cage.stop_s)


class BaselineComparison:
    """Compares a cage's later amounts with those of its baseline.

    Each minute is matched with the baseline's minutes at the same point of the light cycle. The
    baseline lasts `length_s`, and is that of the animal's earlier run if it has one.
    """

    def __init__(self, cage: CageRecord) -> None:
        self._cage, self.stop_s = cage, baseline_stop_s(cage)
        usual, offset_s = cage.earlier or cage, 0.0
        if cage.earlier and cage.earlier.log and cage.log:
            offset_s = cycle_offset_s(cage.log, cage.earlier.log)
        self.length_s = baseline_stop_s(usual) - usual.start_s
        edges_s, minute = self._minutes(
            [(usual.start_s + offset_s, baseline_stop_s(usual) + offset_s)]
        )
        seconds = np.zeros((int(np.ceil(cage.cycle_s / _BIN_S)), len(NAMES)))
        np.add.at(seconds, minute, usual.timeline.amounts(*(edges_s - offset_s)).seconds)
        self._usual = Amounts(seconds)

    def _minutes(self, spans: list[tuple[float, float]]) -> tuple[Floats, np.ndarray]:
        """Cut spans at each whole minute. Return the pieces, and each one's minute of the cycle."""
        pieces = [np.zeros((2, 0))]
        for start_s, stop_s in spans:
            whole = np.arange(start_s // _BIN_S + 1, np.ceil(stop_s / _BIN_S)) * _BIN_S
            edges_s = np.concatenate([[start_s], whole, [stop_s]])
            pieces.append(np.array([edges_s[:-1], edges_s[1:]]))
        edges_s = np.hstack(pieces)
        return edges_s, (edges_s.mean(axis=0) % self._cage.cycle_s // _BIN_S).astype(int)

    def _paired(self, spans: list[tuple[float, float]]) -> tuple[Floats, Amounts, Amounts]:
        """Return each minute's end, its amounts, and those expected. Unmatched ones are empty."""
        edges_s, minute = self._minutes(spans)
        actual, usual = self._cage.timeline.amounts(*edges_s), Amounts(self._usual.seconds[minute])
        scale = np.nan_to_num(ratio(actual.scored_s, usual.scored_s))[:, None]
        return edges_s[1], Amounts(actual.seconds * (scale > 0)), Amounts(usual.seconds * scale)

    def compare(self, spans: list[tuple[float, float]]) -> BaselineChange:
        """Return each state's amount in these spans, and its change from the baseline.

        The changes are of the time that the baseline matches.
        """
        cage = self._cage
        whole = cage.timeline.within(spans)
        actual, expected = (each.total() for each in self._paired(spans)[1:])
        matched = bool(actual.scored_s)
        return {
            "duration_s": float(whole.seconds.sum()),
            "coverage_percent": finite_or_none(whole.coverage),
            "matched_percent": finite_or_none(100 * ratio(actual.scored_s, whole.seconds.sum())),
            "states": {
                state: {
                    "percent": finite_or_none((actual if matched else whole).percent(state)),
                    "baseline_percent": finite_or_none(expected.percent(state)),
                    "change_min": finite_or_none((actual.of(state) - expected.of(state)) / 60)
                    if matched
                    else None,
                    "change_percent": finite_or_none(
                        100 * ratio(actual.of(state), expected.of(state)) - 100
                    ),
                }
                for state in cage.states
            },
        }

    def balance_min(self, times_s: Floats) -> dict[str, Floats]:
        """Return the minutes of each state gained by these times. NaN until there is a match."""
        ends_s, actual, expected = self._paired([(self.stop_s, self._cage.stop_s)])
        done = np.searchsorted(ends_s, times_s + 1e-3)
        known = np.append(0, actual.scored_s.cumsum())[done] > 0
        known |= (times_s == self.stop_s) & bool(actual.scored_s.any())
        balance_min = {}
        for state in self._cage.states:
            gained_s = np.append(0, (actual.of(state) - expected.of(state)).cumsum())
            balance_min[state] = np.where(known, gained_s[done], np.nan) / 60
        return balance_min


def _nrem_delta(cage: CageRecord) -> tuple[Floats, Floats]:
    """Return the time and the delta power of each epoch of undisturbed NREM."""
    scored = cage.hypnogram
    if "delta_db" not in scored.columns:
        return np.zeros(0), np.zeros(0)
    usable = (scored.codes == NREM) & undisturbed(cage) & np.isfinite(scored.columns["delta_db"])
    return scored.onset[usable], 10 ** (scored.columns["delta_db"][usable] / 10)


def delta_percent(cage: CageRecord, edges_s: Floats) -> Floats | None:
    """Return the delta power of NREM in each interval, against its mean in the baseline."""
    times_s, power = _nrem_delta(cage)
    if not len(power):
        return None
    usual_times_s, usual = _nrem_delta(cage.earlier) if cage.earlier else (times_s, power)
    before = usual[usual_times_s < baseline_stop_s(cage.earlier or cage)]
    binned = Binned(times_s, 100 * power / (before if len(before) else power).mean(), edges_s)
    return np.where(binned.count >= _MINIMUM_EPOCHS, binned.mean(), np.nan)
