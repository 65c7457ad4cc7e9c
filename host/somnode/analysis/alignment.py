"""Aligns a log with another system's recording of its sync pulses.

The intervals are random, so a few in a row occur in one place only. Each stretch between the
log's gaps is aligned by itself, because a gap's length is not known exactly.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somnode.analysis.clock import breaks_of
from somnode.errors import SomnodeError, notices
from somnode.formats.log import Log
from somnode.hypnogram import Floats, Hypnogram

_LEAST_MATCHED = 6
_PATTERN = 10
_ANCHORS = 40
# A frame of slow video, and then the most by which two clocks' rates may differ.
_SLACK_S = 0.07
_MOST_DRIFT = 5e-4

Indices = NDArray[np.intp]


@dataclass(frozen=True)
class _Stretch:
    ours_s: Floats
    theirs_s: Floats

    @property
    def line(self) -> Floats:
        return np.asarray(np.polyfit(self.ours_s, self.theirs_s, 1), float)

    def convert(self, time_s: Floats) -> Floats:
        """Go from pulse to pulse, and beyond the last at the mean rate."""
        inside_s = time_s.clip(self.ours_s[0], self.ours_s[-1])
        between_s = np.interp(inside_s, self.ours_s, self.theirs_s)
        return np.asarray(between_s + (time_s - inside_s) * self.line[0])


def _nearest(times_s: Floats, wanted_s: Floats) -> Indices:
    after = np.searchsorted(times_s, wanted_s).clip(1, len(times_s) - 1)
    return np.asarray(after - (wanted_s - times_s[after - 1] < times_s[after] - wanted_s))


def _anchor(short_s: Floats, long_s: Floats) -> tuple[float, float] | None:
    """Return a pulse of each that are the same, judged by the pulses that follow."""
    last = len(short_s) - _LEAST_MATCHED
    best, found = _LEAST_MATCHED - 1, None
    for first in np.unique(np.linspace(0, last, _ANCHORS).astype(int)):
        after_s = short_s[first : first + _PATTERN] - short_s[first]
        wanted_s = long_s[:, None] + after_s
        errors_s = abs(long_s[_nearest(long_s, wanted_s)] - wanted_s)
        hits = (errors_s < _SLACK_S + _MOST_DRIFT * after_s).sum(axis=1)
        if hits.max() > best and (hits == hits.max()).sum() == 1:
            best, found = hits.max(), (float(short_s[first]), float(long_s[hits.argmax()]))
    return found


def _grow(ours_s: Floats, theirs_s: Floats, our_s: float, their_s: float) -> _Stretch | None:
    """Match outwards from one pair, following the other clock as it wanders."""
    pairs, middle = {our_s: their_s}, int(np.searchsorted(ours_s, our_s))
    for onward_s in (ours_s[middle + 1 :], ours_s[:middle][::-1]):
        last_s = our_s
        for time_s in onward_s.tolist():
            wanted_s = pairs[last_s] + time_s - last_s
            seen_s = float(theirs_s[_nearest(theirs_s, np.array([wanted_s]))[0]])
            if abs(seen_s - wanted_s) < min(_SLACK_S + _MOST_DRIFT * abs(time_s - last_s), 0.4):
                pairs[time_s], last_s = seen_s, time_s
    stretch = _Stretch(*np.array(sorted(pairs.items())).T)
    # Where both were recording, most pulses must pair off. Chance pairs off a few.
    shared = [
        ((times_s >= matched_s[0]) & (times_s <= matched_s[-1])).sum()
        for times_s, matched_s in ((ours_s, stretch.ours_s), (theirs_s, stretch.theirs_s))
    ]
    ends_s = theirs_s[[0, -1]] - their_s + our_s
    expected = min(((ours_s >= ends_s[0]) & (ours_s <= ends_s[1])).sum(), len(theirs_s))
    return stretch if len(pairs) >= max(_LEAST_MATCHED, min(shared) / 2, expected / 2) else None


def _match(ours_s: Floats, theirs_s: Floats) -> _Stretch | None:
    if min(len(ours_s), len(theirs_s)) < _LEAST_MATCHED:
        return None
    if len(ours_s) <= len(theirs_s):
        pair = _anchor(ours_s, theirs_s)
    else:
        pair = found[::-1] if (found := _anchor(theirs_s, ours_s)) else None
    return _grow(ours_s, theirs_s, *pair) if pair else None


class Alignment:
    def __init__(self, log: Log, theirs_s: Floats, name: str) -> None:
        self._ours_s = ours_s = np.array([e.time_s for e in log.events if e.kind == "sync"])
        self._theirs_s = theirs_s = np.unique(theirs_s)
        if len(ours_s) < _LEAST_MATCHED:
            raise SomnodeError(
                f"The log has {len(ours_s)} sync pulses, and {_LEAST_MATCHED} are needed."
                " For random ones, put sync = true in the experiment file."
            )
        self._breaks_s = breaks_of(log)
        parts = np.searchsorted(self._breaks_s, ours_s, side="right")
        found = {part: _match(np.sort(ours_s[parts == part]), theirs_s) for part in set(parts)}
        self._stretches = {int(part): each for part, each in found.items() if each}
        if not self._stretches:
            raise SomnodeError(
                f"The {len(theirs_s)} pulses in {name} do not match the log's {len(ours_s)}. Check"
                " that they are from this cage and this run, and that their times are in seconds."
            )
        if lone := len(self._breaks_s) + 1 - len(self._stretches):
            notices.warning(
                "Of the stretches between the log's gaps, %d matched no pulses. Their times are"
                " taken from the nearest that did, and may be some seconds out.",
                lone,
            )

    def convert(self, time_s: Floats) -> Floats:
        """Return the other system's time for times in the run."""
        parts, result_s = (
            np.searchsorted(self._breaks_s, time_s, side="right"),
            time_s.astype(float),
        )
        for part in np.unique(parts).tolist():
            nearest = min(self._stretches, key=lambda known: abs(known - part))
            result_s[parts == part] = self._stretches[nearest].convert(time_s[parts == part])
        return result_s

    def moved(self, hypnogram: Hypnogram) -> Hypnogram:
        """Return the epochs that begin once the other system has, on its clock."""
        onset_s = self.convert(hypnogram.onset).round(4)
        ends_s = self.convert(hypnogram.onset + hypnogram.duration - 1e-6).round(4)
        # A gap that was shorter than logged makes some of its unscored epochs overlap the next.
        following_s = np.append(np.minimum.accumulate(onset_s[::-1])[-2::-1], np.inf)
        ends_s = np.minimum(ends_s, following_s)
        kept = (onset_s >= 0) & (ends_s > onset_s)
        return replace(
            hypnogram,
            onset=onset_s[kept],
            duration=(ends_s - onset_s).round(4)[kept],
            codes=hypnogram.codes[kept],
            columns={name: values[kept] for name, values in hypnogram.columns.items()},
        )

    def figures(self) -> dict[str, Any]:
        stretches = list(self._stretches.values())
        longest = max(stretches, key=lambda each: len(each.ours_s))
        errors_s = np.concatenate([np.polyval(s.line, s.ours_s) - s.theirs_s for s in stretches])
        return {
            "logged": len(self._ours_s),
            "recorded": len(self._theirs_s),
            "matched": len(errors_s),
            "stretches": len(stretches),
            "offset_s": round(float(self.convert(np.zeros(1))[0]), 4),
            "drift_ppm": round(1e6 * (1 / float(longest.line[0]) - 1), 2),
            "residual_ms": round(1000 * float(np.sqrt(np.mean(errors_s**2))), 2),
        }
