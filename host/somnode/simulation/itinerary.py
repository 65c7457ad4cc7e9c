"""Which part of a recording plays at each tick, so that it wakes when it is stimulated.

Left alone, it plays in order. That place, `home`, keeps moving whatever else plays, so the animal
keeps its own day and can never be caught in one stretch. A stimulus that wakes it leads to one of
its own arousals. That plays on through its own sleep onset, until home is in the same stage.
"""

import random
from bisect import bisect, bisect_left
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from somnode.model.hypnogram import Codes
from somnode.simulation.behaviour import WAKE_PROBABILITY, ticks_to_wake
from somnode_protocol.stages import NREM, REM, SLEEP, WAKE
from somnode_protocol.timebase import TICKS_PER_S

_ASLEEP = (NREM, REM, SLEEP)
# Anything shorter is more likely a slip of the scoring than an arousal, or the sleep before one.
_LEAST_AROUSAL_TICKS = 2 * TICKS_PER_S
_LEAST_SLEEP_TICKS = 8 * TICKS_PER_S
# An animal that was woken seldom stays up for an hour, as it may when it wakes by itself. So of a
# long waking, only this much of the beginning plays, and then this much of an end.
_PART_TICKS = 20 * TICKS_PER_S
# A join is made only where both sides are this far into their bouts, clear of any transition.
_SETTLED_AWAKE_TICKS = 3 * TICKS_PER_S
_SETTLED_ASLEEP_TICKS = 20 * TICKS_PER_S
# Home's bout must also have this long to go, so that the approach to its end is played.
_AHEAD_TICKS = 30 * TICKS_PER_S
# A choice is among this many on either side of home, which are of about the same time of day.
_NEARBY = 8


@dataclass(frozen=True)
class RecordedBouts:
    """A recording's stage at each tick, and where it wakes and falls asleep.

    `edges` has the first tick of each bout, and then the end. `arousals` has the first tick of each
    waking, by the stage before it. `sleep_onsets` has the first tick of each sleep after a waking.
    """

    codes: bytes
    edges: list[int]
    arousals: dict[int, list[int]]
    sleep_onsets: list[int]

    def bout_at(self, tick: int) -> tuple[int, int]:
        """Return the first tick of the bout that holds a tick, and the first of the next."""
        index = bisect(self.edges, tick)
        return self.edges[index - 1], self.edges[index]


def recorded_bouts(codes: Codes, seams: Sequence[int] = ()) -> RecordedBouts:
    """Find the bouts in a stage for each tick. At each of `seams`, time was lost."""
    breaks = {0, *seams, len(codes)}
    edges = sorted(breaks.union((1 + np.flatnonzero(codes[1:] != codes[:-1])).tolist()))
    stages = codes.tobytes()
    arousals: dict[int, list[int]] = {}
    sleep_onsets = []
    for first, at, stop in zip(edges, edges[1:], edges[2:], strict=False):
        before, after = stages[first], stages[at]
        if at in breaks:
            continue
        if before in _ASLEEP and after == WAKE:
            if at - first >= _LEAST_SLEEP_TICKS and stop - at >= _LEAST_AROUSAL_TICKS:
                arousals.setdefault(before, []).append(at)
        elif before == WAKE and after in _ASLEEP and at - first >= _LEAST_AROUSAL_TICKS:
            sleep_onsets.append(at)
    return RecordedBouts(stages, edges, arousals, sleep_onsets)


class Itinerary:
    """A recorded animal's passage between stages, tick by tick. `at` is the tick that plays.

    The recording must have an arousal and a sleep onset. Home goes round the ticks before `stop`,
    from `first`. A stimulus keeps the animal awake for at least `stay_awake_ticks`.
    """

    def __init__(
        self, bouts: RecordedBouts, first: int, stop: int, seed: int, stay_awake_ticks: int = 0
    ) -> None:
        self._bouts, self._stop = bouts, stop
        self._random = random.Random(seed)
        self._stay_awake_ticks = stay_awake_ticks
        self._wakings = [(at, at - bouts.bout_at(at - 1)[0]) for at in bouts.sleep_onsets]
        self.at = self.home = first - 1
        self._away = False
        self._tick = 0
        self._wakes_at = self._cut_at = self._awake_until = self._last_arousal = -1

    @property
    def stage(self) -> int:
        """The code of the stage that it is in."""
        return self._bouts.codes[self.at]

    def stimulate(self, strength: float = 1) -> None:
        """Give it a stimulus, which may wake it within a second, as it would a rested animal."""
        if self.stage == WAKE:
            self._awake_until = self._tick + self._stay_awake_ticks
        elif self.stage in _ASLEEP and (
            ticks := ticks_to_wake(self._random, WAKE_PROBABILITY, strength)
        ):
            self._wakes_at = self._tick + ticks
            self._awake_until = self._tick + ticks + self._stay_awake_ticks - 1

    def advance(self) -> None:
        """Let one tick pass."""
        codes, stage = self._bouts.codes, self.stage
        self._tick += 1
        self.home = (self.home + 1) % self._stop
        following = (self.at + 1) % len(codes) if self._away else self.home
        held_ticks = self._awake_until + 1 - self._tick
        if self._tick == self._wakes_at and stage in _ASLEEP:
            self.at, self._away = self._arousal_from(stage), True
        elif self._tick == self._cut_at:
            self.at = self._end_of_waking(max(_PART_TICKS, held_ticks))
        elif held_ticks > 0 and stage == WAKE and codes[following] != WAKE:
            self.at, self._away = self._end_of_waking(held_ticks), True
        elif self._away and self._matches_home(following):
            self.at, self._away, self._cut_at = self.home, False, -1
        else:
            self.at = following

    def _arousal_from(self, stage: int) -> int:
        arousals = self._bouts.arousals
        onsets = arousals.get(stage) or sorted(at for each in arousals.values() for at in each)
        nearby = self._nearby(onsets)
        onset = self._random.choice([at for at in nearby if at != self._last_arousal] or nearby)
        is_long = self._bouts.bout_at(onset)[1] - onset > 2 * _PART_TICKS
        self._last_arousal, self._cut_at = onset, self._tick + _PART_TICKS if is_long else -1
        return onset

    def _end_of_waking(self, ticks: int) -> int:
        """Return a place in Wake that is `ticks` before a sleep onset, or as far as there is."""
        longest = max(length for _, length in self._wakings)
        settled = min(_SETTLED_AWAKE_TICKS, longest // 2)
        # Of a long time awake, several parts play, so that it is not always the longest waking.
        ticks = min(ticks, longest - settled, 3 * _PART_TICKS)
        onsets = [at for at, length in self._wakings if length >= ticks + settled]
        return self._random.choice(self._nearby(onsets)) - ticks

    def _nearby(self, ticks: list[int]) -> list[int]:
        if len(ticks) <= 2 * _NEARBY:
            return ticks
        middle = bisect_left(ticks, self.home)
        return [ticks[index % len(ticks)] for index in range(middle - _NEARBY, middle + _NEARBY)]

    def _matches_home(self, tick: int) -> bool:
        bouts = self._bouts
        stage = bouts.codes[tick]
        if stage != bouts.codes[self.home]:
            return False
        settled = _SETTLED_AWAKE_TICKS if stage == WAKE else _SETTLED_ASLEEP_TICKS
        first, stop = bouts.bout_at(self.home)
        age = min(self.home - first, tick - bouts.bout_at(tick)[0])
        return age >= settled and stop - self.home >= _AHEAD_TICKS
