"""Aligns a log with another system's recording of its sync pulses.

The intervals are random, so a few in a row occur in one place only. A new stretch begins at each
of the log's gaps, whose length is not known exactly, and wherever the other clock takes a step.
"""

from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Floats, Hypnogram
from somnode.model.log import Log
from somnode.model.sample_clock import breaks_of
from somnode.support.wording import count

_LEAST_MATCHED = 6
_PATTERN = 10
_ANCHORS = 40
# A frame of slow video, and then the most by which two clocks' rates may differ.
_SLACK_S = 0.07
_MOST_DRIFT = 1.2e-3  # which covers video of 29.97 frames a second that is taken for 30
# No pulse is longer, so an edge this soon after another is its end or a bounce.
_PULSE_S = 0.55
# About this many unpaired pulses in a row, on both sides, mean that the clocks have parted.
_PARTED = 3
# Chance never pairs off so many.
_CERTAIN = 30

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


def _anchors(short_s: Floats, long_s: Floats) -> list[tuple[float, float]]:
    """Return the pair that the pulses after it best bear out, and any others that fit in full."""
    last, found = len(short_s) - _LEAST_MATCHED, {}
    for first in np.unique(np.linspace(0, last, _ANCHORS).astype(int)):
        after_s = short_s[first : first + _PATTERN] - short_s[first]
        wanted_s = long_s[:, None] + after_s
        errors_s = abs(long_s[_nearest(long_s, wanted_s)] - wanted_s)
        hits = (errors_s < _SLACK_S + _MOST_DRIFT * after_s).sum(axis=1)
        if hits.max() >= _LEAST_MATCHED and (hits == hits.max()).sum() == 1:
            found[float(short_s[first]), float(long_s[hits.argmax()])] = int(hits.max())
    ranked = sorted(found, key=lambda pair: -found[pair])
    return ranked[:1] + [pair for pair in ranked[1:] if found[pair] == _PATTERN]


def _grow(ours_s: Floats, theirs_s: Floats, our_s: float, their_s: float) -> _Stretch | None:
    """Match outwards from one pair, following the other clock as it wanders."""
    pairs, middle = {our_s: their_s}, int(np.searchsorted(ours_s, our_s))
    for onward_s in (ours_s[middle + 1 :], ours_s[:middle][::-1]):
        last_s, unpaired = our_s, 0
        doubtful: list[float] = []  # after a long silence, until two pair off in a row
        for time_s in onward_s.tolist():
            wanted_s = pairs[last_s] + time_s - last_s
            seen_s = float(theirs_s[_nearest(theirs_s, np.array([wanted_s]))[0]])
            if abs(seen_s - wanted_s) < min(_SLACK_S + _MOST_DRIFT * abs(time_s - last_s), 0.4):
                unproven = unpaired > (0 if doubtful else _PARTED)
                doubtful = [*doubtful, time_s] if unproven else []
                pairs[time_s], last_s, unpaired = seen_s, time_s, 0
                continue
            unpaired += 1
            passed = int(np.ptp(np.searchsorted(theirs_s, [pairs[last_s], wanted_s])))
            if min(unpaired, passed) > _PARTED:
                break
        for time_s in doubtful:
            del pairs[time_s]
    stretch = _Stretch(*np.array(sorted(pairs.items())).T)
    # Where both were recording, most pulses must pair off. Chance pairs off a few.
    shared = [
        ((times_s >= matched_s[0]) & (times_s <= matched_s[-1])).sum()
        for times_s, matched_s in ((ours_s, stretch.ours_s), (theirs_s, stretch.theirs_s))
    ]
    ends_s = theirs_s[[0, -1]] - their_s + our_s
    expected = min(((ours_s >= ends_s[0]) & (ours_s <= ends_s[1])).sum(), len(theirs_s))
    least = max(_LEAST_MATCHED, min(shared) / 2, min(expected / 2, _CERTAIN))
    return stretch if len(pairs) >= least else None


def _match(ours_s: Floats, theirs_s: Floats) -> list[_Stretch]:
    """Return one stretch, and any others that are found before it and after it, in order."""
    if min(len(ours_s), len(theirs_s)) < _LEAST_MATCHED:
        return []
    if len(ours_s) <= len(theirs_s):
        anchors = _anchors(ours_s, theirs_s)
    else:
        anchors = [pair[::-1] for pair in _anchors(theirs_s, ours_s)]
    # The best anchor may lie in a stretch that is too short to be believed by itself.
    if not (middle := next(filter(None, (_grow(ours_s, theirs_s, *a) for a in anchors)), None)):
        return []
    before = _match(ours_s[ours_s < middle.ours_s[0]], theirs_s[theirs_s < middle.theirs_s[0]])
    after = _match(ours_s[ours_s > middle.ours_s[-1]], theirs_s[theirs_s > middle.theirs_s[-1]])
    return [*before, middle, *after]


def _seam_s(before: _Stretch, after: _Stretch, name: str) -> float:
    """Return the middle of the time in which the other clock may have stepped."""
    last_s, next_s = before.ours_s[-1], after.ours_s[0]
    step_s = after.theirs_s[0] - before.convert(after.ours_s[:1])[0]
    if abs(step_s) > _SLACK_S:
        notices.warning(
            "The clock of %s steps by %+.2f s between %.0f s and %.0f s of the run. Times between"
            " those two may be out by as much.",
            name,
            step_s,
            last_s,
            next_s,
        )
    return float(last_s + next_s) / 2


class Alignment:
    def __init__(self, log: Log, theirs_s: Floats, name: str) -> None:
        self._ours_s = ours_s = np.sort([e.time_s for e in log.events if e.kind == "sync"])
        theirs_s = np.unique(theirs_s)
        self._theirs_s = theirs_s = theirs_s[np.diff(theirs_s, prepend=-np.inf) > _PULSE_S]
        if len(ours_s) < _LEAST_MATCHED:
            raise SomnodeError(
                f"The log has {len(ours_s)} sync pulses, and {_LEAST_MATCHED} are needed."
                " For random ones, put sync = true in the experiment file."
            )
        if len(theirs_s) < _LEAST_MATCHED:
            raise SomnodeError(
                f"{name} has {count(len(theirs_s), 'pulse')}, and {_LEAST_MATCHED} are needed."
            )
        gaps_s = breaks_of(log)
        parts = np.searchsorted(gaps_s, ours_s, side="right")
        self._stretches: list[_Stretch] = []
        self._from_s: list[float] = []  # where each stretch takes over
        lone = 0
        for part, from_s in enumerate([0, *gaps_s]):
            found = _match(ours_s[parts == part], theirs_s)
            if found:
                self._stretches += found
                self._from_s += [from_s, *(_seam_s(*pair, name) for pair in pairwise(found))]
            lone += not found
        if not self._stretches:
            raise SomnodeError(
                f"The {len(theirs_s)} pulses in {name} do not match the log's {len(ours_s)}. Check"
                " that they are from this cage and this run, and that their times are in seconds."
            )
        if lone:
            notices.warning(
                "Of the stretches between the log's gaps, %d matched no pulses. Their times are"
                " taken from one that did, and may be some seconds out.",
                lone,
            )
        self._warn_of_unpaired(name)

    def _warn_of_unpaired(self, name: str) -> None:
        paired_s = np.sort(np.concatenate([each.theirs_s for each in self._stretches]))
        lost_s = np.setdiff1d(self._ours_s, np.concatenate([s.ours_s for s in self._stretches]))
        lost = np.searchsorted(paired_s, self.convert(lost_s))
        stray = np.searchsorted(paired_s, np.setdiff1d(self._theirs_s, paired_s))
        for place in np.unique(lost):
            if min((lost == place).sum(), (stray == place).sum()) >= _PARTED:
                notices.warning(
                    "From %.0f s to %.0f s of the run, %s has pulses that do not match the log's."
                    " Times there may be wrong.",
                    *lost_s[lost == place][[0, -1]],
                    name,
                )

    def convert(self, time_s: Floats) -> Floats:
        """Return the other system's time for times in the run."""
        owners = np.searchsorted(self._from_s[1:], time_s, side="right")
        result_s = time_s.astype(float)
        for index, stretch in enumerate(self._stretches):
            result_s[owners == index] = stretch.convert(time_s[owners == index])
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
        stretches = self._stretches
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
