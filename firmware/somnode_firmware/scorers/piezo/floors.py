"""The pipeline of a board that has floors, alone or beside EEG. It takes one tick at a time."""

from somnode_firmware.heap import forget_all
from somnode_firmware.native import ptr16
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers import decision
from somnode_firmware.scorers.piezo import columns
from somnode_firmware.scorers.piezo.features import FloorFeatures
from somnode_firmware.scorers.piezo.journal import Journal
from somnode_firmware.scorers.piezo.scorer import FloorScorer
from somnode_protocol import piezo, records, stages
from somnode_protocol.timebase import EPOCH_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.storage.setup import Setup
    from somnode_protocol.fields import Map

_ALARM_STEPS = 30


class Floor:
    def __init__(self, model: "Map", journal: Journal, three_state: bool) -> None:
        self.features = FloorFeatures(model["breath_bins"], 1)
        self.scorer = FloorScorer(model)
        self.journal = journal
        self.row = self.features.rows
        self._three_state = three_state
        self.reset()

    def reset(self) -> None:
        self.features.reset()
        self.row[columns.FAULT] = columns.FILLING
        self.scorer.decide(self.row, 1)
        self.stage = stages.UNSCORED
        self.silent_steps = self._saturated_steps = 0
        self.no_animal = self.saturated = self.often_saturated = False

    def decide(self) -> None:
        self.scorer.decide(self.row, 1)
        stage = self.row[columns.STAGE]
        asleep = stages.NREM <= stage <= stages.REM
        self.stage = stages.SLEEP if asleep and not self._three_state else stage
        self.saturated = self.row[columns.FAULT] == columns.SATURATED
        silent = stage == stages.ARTIFACT and not self.saturated
        self.silent_steps = self.silent_steps + 1 if silent else 0
        # A flat floor has a minute to recover. One that shows no animal has had its time.
        absent = self.row[columns.PRESENCE] == columns.ABSENT and not self.saturated
        self.no_animal = absent or self.silent_steps >= _ALARM_STEPS
        steps = self._saturated_steps + (1 if self.saturated else -1)
        self._saturated_steps = max(0, min(steps, _ALARM_STEPS))
        self.often_saturated = steps >= (1 if self.often_saturated else _ALARM_STEPS)

    def status(self) -> "Map":
        row, code = self.row, self.row[columns.BREATH]
        asleep = stages.NREM <= row[columns.STAGE] <= stages.REM
        rate_mhz = piezo.BREATH_ZERO_MHZ + code * piezo.BREATH_STEP_MHZ
        return {
            "stage": stages.NAMES[self.stage],
            "flat": row[columns.FAULT] == columns.FLAT,
            "saturated": self.saturated,
            "present": (None, True, False, None)[row[columns.PRESENCE]],
            "statistic_q8": None if row[columns.FAULT] else row[columns.STATISTIC],
            "breath_mhz": rate_mhz if asleep and code else None,
            "activity_percent": 5 * row[columns.MOVEMENT] * (self.stage == stages.WAKE),
        }


class FloorPipeline(Pipeline):
    """With no EEG, the first floor's decision is the board's, and stands until its next step."""

    def __init__(self, setup: "Setup") -> None:
        self._channels, count = len(setup.input["channels"]), setup.input["floors"]
        self._first = self._channels - count
        self._waited = 0
        floors = []
        if not self._first:
            forget_all("somnode_firmware.scorers")
        for i in range(count):
            template = setup.template(i + (self._first > 0)) or {}
            journal = Journal(i, count, count + (self._first > 0))
            floors.append(Floor(template["model"], journal, setup.three_state))
        super().__init__(setup.bands, setup.template() if self._first else None, 1, self._channels)
        self.floors = floors
        self._follow()

    def reset(self) -> None:
        Pipeline.reset(self)  # super() would allocate
        for each in self.floors:
            each.reset()
        self._follow()

    def process(self, frames: ptr16, ticks: int, tick: int) -> int:
        channel, self._waited = self._first, 0
        for each in self.floors:
            if each.features.process(frames, channel, self._channels, 1, tick):
                each.decide()
            channel += 1
        self._follow()
        return Pipeline.process(self, frames, 1, tick) if self._first else 0

    def mask(self, tick: int) -> int:
        """The shaking never reaches a scorer, so it can neither wake nor stand for an animal."""
        self._waited += 1
        for each in self.floors:
            each.features.skip(tick)
        if 2 * self._waited > EPOCH_TICKS:
            for each in self.floors:
                each.stage, each.row[columns.FAULT] = stages.ARTIFACT, columns.MASKED
            self._follow()
        return Pipeline.mask(self, tick) if self._first else 0

    def note(self, tick: int) -> None:
        if tick % columns.STEP_TICKS == 0:
            for each in self.floors:
                each.journal.add(tick, each.stage, each.row)

    def _follow(self) -> None:
        self.alarm_bits, bit = 0, 1
        for each in self.floors:
            self.alarm_bits |= bit * each.no_animal << records.ALARM_NO_ANIMAL
            self.alarm_bits |= bit * each.often_saturated << records.ALARM_SATURATED
            bit <<= 1
        if self._first:
            return
        out, stage, row = self.decisions, self.floors[0].stage, self.floors[0].row
        scored = stage != stages.UNSCORED and stage != stages.ARTIFACT
        asleep, awake = (
            scored * row[columns.SLEEP_PERCENT],
            scored * (100 - row[columns.SLEEP_PERCENT]),
        )
        rem = asleep * (row[columns.REM_SCORE] > 0)
        self.vacant = row[columns.PRESENCE] != columns.PRESENT
        out[decision.STAGE], out[decision.CHANCE_WAKE] = stage, awake
        out[decision.CHANCE_NREM], out[decision.CHANCE_REM] = asleep - rem, rem
        out[decision.CONFIDENCE] = max(asleep, awake)
        out[decision.MISFIT] = self.vacant or self.floors[0].saturated
