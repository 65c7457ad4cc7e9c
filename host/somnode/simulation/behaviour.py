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

# By period, stage and age bin: the probabilities of Wake, NREM and REM in the next epoch.
_NEXT = json.loads(resources.files(__package__).joinpath("bouts.json").read_text())["next"]

# The shares of time that keep each debt level, in the light and in the dark.
_NREM_NEED = {"light": 0.53, "dark": 0.2}
_REM_NEED = {"light": 0.09, "dark": 0.027}
_DEBT_MEMORY_TICKS = 16 * HOUR_TICKS

WAKE_PROBABILITY = 0.9


class Mode(IntEnum):
    """What the signals show. Two modes are Wake and two are NREM."""

    ACTIVE = 0
    QUIET = 1
    NREM = 2
    ENTERING_REM = 3
    REM = 4


STAGE_OF_MODE = (stages.WAKE, stages.WAKE, stages.NREM, stages.NREM, stages.REM)


def ticks_to_wake(draws: random.Random, wake_probability: float, strength: float) -> int:
    """Return the ticks until a stimulus has woken a sleeping animal, or 0 if it sleeps through."""
    return draws.randint(1, 2) if draws.random() < 1 - (1 - wake_probability) ** strength else 0


class Behaviour:
    """An animal's passage between stages, tick by tick.

    Bouts end with the probabilities fitted to real mice, bent by the debt of NREM and of REM. Tick
    0 is at lights-on. `tempo` stretches every bout, and `wake_probability` is that with which a
    stimulus of strength 1 wakes a rested animal. Twice the strength is as good as two tries.

    For `stay_awake_ticks` after a stimulus that wakes it, or finds it awake, it cannot fall asleep.
    That time does not age the bout, so it then falls asleep as readily as it would have at once.
    """

    def __init__(
        self, seed: str, tempo: float, wake_probability: float, tick: int, stay_awake_ticks: int = 0
    ) -> None:
        self._random = random.Random(seed)
        self._tempo = tempo
        self._wake_probability = wake_probability
        self._stay_awake_ticks, self._awake_until = stay_awake_ticks, 0
        self.tick = tick
        self.light_ticks, self.day_ticks = DAY_TICKS // 2, DAY_TICKS
        self.mode = Mode.ACTIVE
        self.age_ticks = 0
        self.nrem_debt_h = 0.0
        self.rem_debt_h = 0.0
        self._next_draw_at = EPOCH_TICKS
        self._planned: tuple[int, Mode] | None = None

    @property
    def stage(self) -> int:
        """The code of the stage that it is in."""
        return STAGE_OF_MODE[self.mode]

    def stimulate(self, strength: float = 1) -> None:
        """Give it a stimulus, which may wake it within a second."""
        ticks = 0
        if self.stage != stages.WAKE:
            pressure = 0.05 * max(self.nrem_debt_h, 0) + 0.15 * max(self.rem_debt_h, 0)
            probability = self._wake_probability * max(0.6, 1 - pressure)
            if not (ticks := ticks_to_wake(self._random, probability, strength)):
                return
            self._planned = (self.tick + ticks, Mode.ACTIVE)
        self._awake_until = self.tick + ticks + self._stay_awake_ticks

    def advance(self) -> None:
        """Let one tick pass."""
        self.tick += 1
        self.age_ticks += 1
        if self.tick % EPOCH_TICKS == 0:
            self._update_debts()
        if self._planned and self.tick >= self._planned[0]:
            self._enter(self._planned[1])
        elif self.age_ticks >= self._next_draw_at and not self._planned:
            self._next_draw_at += EPOCH_TICKS
            self._draw_next_mode()

    @property
    def dark(self) -> bool:
        """Whether the lights are off."""
        return self.tick % self.day_ticks >= self.light_ticks

    @property
    def _period(self) -> str:
        return "dark" if self.dark else "light"

    def _update_debts(self) -> None:
        hours = EPOCH_TICKS / HOUR_TICKS
        kept = 1 - EPOCH_TICKS / _DEBT_MEMORY_TICKS
        nrem_owed, rem_owed = _NREM_NEED[self._period], _REM_NEED[self._period]
        if self.stage == stages.NREM:
            nrem_owed -= 1
        elif self.stage == stages.REM:
            rem_owed -= 1
        self.nrem_debt_h = kept * self.nrem_debt_h + hours * nrem_owed
        self.rem_debt_h = kept * self.rem_debt_h + hours * rem_owed

    def _draw_next_mode(self) -> None:
        stage = self.stage
        by_age = _NEXT[self._period][stages.NAMES[stage]]
        age_epochs = max(1, round(self.age_ticks / EPOCH_TICKS / self._tempo))
        wake, nrem, rem = by_age[min(age_epochs.bit_length(), len(by_age)) - 1]
        nrem_pressure = math.exp(min(0.6 * self.nrem_debt_h, 2))
        rem_pressure = math.exp(min(2.5 * self.rem_debt_h, 2))
        if stage == stages.WAKE and self._stay_awake_ticks and self.tick <= self._awake_until:
            exits = []
            self.age_ticks -= EPOCH_TICKS
            self._next_draw_at -= EPOCH_TICKS
        elif stage == stages.WAKE:
            exits = [(Mode.NREM, nrem * nrem_pressure)]
        elif stage == stages.NREM:
            exits = [
                (Mode.QUIET, wake / nrem_pressure**0.5),
                (Mode.ENTERING_REM, rem * rem_pressure),
            ]
        else:
            exits = [(Mode.ACTIVE, wake / rem_pressure**0.3), (Mode.NREM, nrem)]
        draw = self._random.random() * self._tempo
        for mode, probability in exits:
            draw -= probability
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
            self._next_draw_at = EPOCH_TICKS + self._random.randint(-2, 2)
        self.mode = mode
        self._planned = None
        if mode == Mode.ENTERING_REM:
            self._planned = (self.tick + self._random.randint(12, 40), Mode.REM)
