"""The pipeline of a board with piezo sensors, alone or beside EEG. It takes a tick at a time."""

from somnode_firmware.heap import forget_all
from somnode_firmware.native import ptr16
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers import scorer_for
from somnode_firmware.scorers.piezo.columns import STEP_TICKS
from somnode_protocol import records
from somnode_protocol.timebase import EPOCH_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.pipeline.interfaces import PipelineSetup, StepJournal
    from somnode_firmware.scorers.interfaces import PiezoScorer


class PiezoPipeline(Pipeline):
    """Scores each piezo sensor, and any EEG.

    With no EEG, the first sensor's decision is the board's, and stands until its next step.
    `make_journal` is given a sensor's index, the number of sensors, and the number of scorers.
    """

    def __init__(
        self, setup: "PipelineSetup", make_journal: "Callable[[int, int, int], StepJournal]"
    ) -> None:
        self._channels, count = len(setup.input["channels"]), setup.input["floors"]
        self._first = self._channels - count
        self._waited = 0
        eeg_scorers = 1 if self._first else 0
        if not eeg_scorers:
            forget_all("somnode_firmware.scorers")
        cages, journals = [], []
        for i in range(count):
            cage: PiezoScorer = scorer_for(setup.template(eeg_scorers + i), 1)  # type: ignore
            cage.three_state = setup.three_state
            cages.append(cage)
            journals.append(make_journal(i, count, eeg_scorers + count))
        super().__init__(setup.bands, setup.template() if eeg_scorers else None, 1, self._channels)
        for cage in cages:
            cage.share_work(self.features.work)
        self.piezo_cages, self.journals = cages, journals
        self._update()

    def reset(self) -> None:
        """Forget the past."""
        Pipeline.reset(self)  # super() would allocate
        for each in self.piezo_cages:
            each.reset()
        self._update()

    def process(self, frames: ptr16, ticks: int, tick: int) -> int:
        """Take one tick of frames. Return the epochs of EEG completed."""
        channel, self._waited = self._first, 0
        for each in self.piezo_cages:
            each.process(frames, channel, self._channels, tick)
            channel += 1
        self._update()
        return Pipeline.process(self, frames, 1, tick) if self._first else 0

    def mask(self, tick: int) -> int:
        """Pass over one tick, so that the shaking of a stimulus never reaches a scorer."""
        self._waited += 1
        expired = 2 * self._waited > EPOCH_TICKS
        for each in self.piezo_cages:
            each.mask(tick, expired)
        if expired:
            self._update()
        return Pipeline.mask(self, tick) if self._first else 0

    def note(self, tick: int) -> None:
        """Keep for the log any steps that end at this tick."""
        if tick % STEP_TICKS == 0:
            for i in range(len(self.journals)):
                cage = self.piezo_cages[i]
                self.journals[i].add(tick, cage.stage, cage.row)

    def _update(self) -> None:
        self.alarm_bits, bit = 0, 1
        for each in self.piezo_cages:
            if each.no_animal:
                self.alarm_bits |= bit << records.ALARM_NO_ANIMAL
            if each.often_saturated:
                self.alarm_bits |= bit << records.ALARM_SATURATED
            bit <<= 1
        if not self._first:
            self.vacant = self.piezo_cages[0].write_decision(self.decisions)
