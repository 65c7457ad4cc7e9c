"""When a simulated animal sleeps and wakes, and how it answers a stimulus."""

import json
import math
import random
from enum import IntEnum
from importlib import resources

from somnode_protocol import stages
from somnode_protocol.timebase import EPOCH_TICKS, TICKS_PER_S

DAY_TICKS = 86400 * TICKS_PER_S
HOUR_TICKS = 3600 * TICKS_PER_S

_STAGES = (stages.WAKE, stages.NREM, stages.REM)
_FITTED = json.loads(resources.files(__package__).joinpath("bouts.json").read_text())["next"]
# By darkness, stage and age bin: the chance of each stage in the next epoch.
_NEXT = [{s: _FITTED[period][stages.NAMES[s]] for s in _STAGES} for period in ("light", "dark")]

# The shares of time that keep each debt level, in the light and in the dark.
_NREM_NEED = (0.53, 0.2)
_REM_NEED = (0.09, 0.027)
_DEBT_MEMORY_TICKS = 16 * HOUR_TICKS


class Mode(IntEnum):
    """What the signals show. Two modes are Wake and two are NREM."""

    ACTIVE = 0
    QUIET = 1
    NREM = 2
    ENTERING_REM = 3
    REM = 4


STAGE_OF_MODE = (stages.WAKE, stages.WAKE, stages.NREM, stages.NREM, stages.REM)


class Behaviour:
    """Bouts end with the chances fitted to real mice, bent by the debt of NREM and of REM.

    Tick 0 is at lights-on. `tempo` stretches every bout, and `wake_chance` is the chance that a
    stimulus of strength 1 wakes a rested animal. Twice the strength is as good as two tries.
    """

    def __init__(self, seed: str, tempo: float, wake_chance: float, tick: int) -> None:
        self._random = random.Random(seed)
        self._tempo = tempo
        self._wake_chance = wake_chance
        self.tick = tick
        self.light_ticks, self.day_ticks = DAY_TICKS // 2, DAY_TICKS
        self.mode = Mode.ACTIVE
        self.age_ticks = 0
        self.nrem_debt_h = 0.0
        self.rem_debt_h = 0.0
        self._review_at = EPOCH_TICKS
        self._planned: tuple[int, Mode] | None = None

    @property
    def stage(self) -> int:
        return STAGE_OF_MODE[self.mode]

    def stimulate(self, strength: float = 1) -> None:
        if self.stage != stages.WAKE:
            pressure = 0.05 * max(self.nrem_debt_h, 0) + 0.15 * max(self.rem_debt_h, 0)
            sleeps_on = 1 - self._wake_chance * max(0.6, 1 - pressure)
            if self._random.random() < 1 - sleeps_on**strength:
                self._planned = (self.tick + self._random.randint(1, 2), Mode.ACTIVE)

    def advance(self) -> None:
        self.tick += 1
        self.age_ticks += 1
        if self.tick % EPOCH_TICKS == 0:
            self._settle_debts()
        if self._planned and self.tick >= self._planned[0]:
            self._enter(self._planned[1])
        elif self.age_ticks >= self._review_at and not self._planned:
            self._review_at += EPOCH_TICKS
            self._review()

    @property
    def dark(self) -> bool:
        return self.tick % self.day_ticks >= self.light_ticks

    def _settle_debts(self) -> None:
        hours = EPOCH_TICKS / HOUR_TICKS
        kept = 1 - EPOCH_TICKS / _DEBT_MEMORY_TICKS
        dark, stage = self.dark, self.stage
        self.nrem_debt_h = kept * self.nrem_debt_h + hours * (
            _NREM_NEED[dark] - (stage == stages.NREM)
        )
        self.rem_debt_h = kept * self.rem_debt_h + hours * (_REM_NEED[dark] - (stage == stages.REM))

    def _review(self) -> None:
        stage = self.stage
        by_age = _NEXT[self.dark][stage]
        age_epochs = max(1, round(self.age_ticks / EPOCH_TICKS / self._tempo))
        wake, nrem, rem = by_age[min(age_epochs.bit_length(), len(by_age)) - 1]
        sleepy = math.exp(min(0.6 * self.nrem_debt_h, 2))
        rem_hungry = math.exp(min(2.5 * self.rem_debt_h, 2))
        if stage == stages.WAKE:
            exits = [(Mode.NREM, nrem * sleepy)]
        elif stage == stages.NREM:
            exits = [(Mode.QUIET, wake / sleepy**0.5), (Mode.ENTERING_REM, rem * rem_hungry)]
        else:
            exits = [(Mode.ACTIVE, wake / rem_hungry**0.3), (Mode.NREM, nrem)]
        draw = self._random.random() * self._tempo
        for mode, chance in exits:
            draw -= chance
            if draw < 0:
                return self._enter(mode)
        if stage == stages.WAKE:
            # Short bouts are mostly quiet, and long ones mostly active.
            to_quiet = 0.3 if self.age_ticks < 120 else 0.03
            if self._random.random() < (to_quiet if self.mode == Mode.ACTIVE else 0.1):
                self.mode = Mode.QUIET if self.mode == Mode.ACTIVE else Mode.ACTIVE
        return None

    def _enter(self, mode: Mode) -> None:
        if STAGE_OF_MODE[mode] != self.stage:
            self.age_ticks = 0
            self._review_at = EPOCH_TICKS + self._random.randint(-2, 2)
        self.mode = mode
        self._planned = None
        if mode == Mode.ENTERING_REM:
            self._planned = (self.tick + self._random.randint(12, 40), Mode.REM)
