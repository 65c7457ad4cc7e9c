"""Samples in; features, decisions and epochs out. The board and `somnode score` both run this."""

from somnode_firmware.dsp import features
from somnode_firmware.dsp.epochs import epoch_codes
from somnode_firmware.native import int32s, micropython, ptr16, ptr32
from somnode_firmware.scorers import scorer_for
from somnode_firmware.scorers.decision import CONFIDENCE, STAGE, STRIDE
from somnode_protocol.stages import ARTIFACT, UNSCORED
from somnode_protocol.timebase import EPOCH_TICKS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

    from somnode_firmware.scorers.interfaces import EegScorer, PiezoScorer
    from somnode_protocol.fields import Map


@micropython.viper
def _mark_faults(rows: ptr32, ticks: int, stride: int, out: ptr32, eeg: int, emg: int) -> object:
    for tick in range(ticks):
        stage = int(UNSCORED)
        if rows[tick * stride + eeg] != 0 or rows[tick * stride + emg] != 0:
            stage = int(ARTIFACT)
        out[tick * int(STRIDE) + int(STAGE)] = stage
    return None


class Pipeline:
    """Takes EEG and EMG samples through the features to a decision for each tick.

    With no template it makes features alone, which is enough to train from. `wiring` then stands in
    for a template's `leads` and `emg`.
    """

    # These are for `piezo.py`. `vacant` is true while a piezo sensor that acts shows no animal.
    piezo_cages: "Sequence[PiezoScorer]" = ()
    journals: "Any" = ()  # of whatever class the node has handed in
    vacant = False
    alarm_bits = 0

    def __init__(
        self,
        bands: "list[Any]",
        template: "Map | None",
        capacity: int = 1,
        channels: int = 2,
        wiring: "Map | None" = None,
    ) -> None:
        bins = [(band[1], band[2]) for band in bands]
        wiring = wiring or template or {}
        self.features: features.Features
        if "leads" in wiring:
            from somnode_firmware.dsp.leads import LeadFeatures

            self.features = LeadFeatures(bins, capacity, channels, wiring["leads"])
        else:
            self.features = features.Features(bins, capacity, channels, wiring.get("emg", True))
        self.scorer: EegScorer | None = None
        if template:
            self.scorer = scorer_for(template, capacity)  # type: ignore[assignment]
        self.decisions = int32s(capacity * STRIDE)
        self.epoch_size = 1 + self.features.levels
        self.epochs = int32s((capacity // EPOCH_TICKS + 1) * self.epoch_size)
        self._sums = int32s(2 + self.features.levels)
        self._masked = 0

    def reset(self) -> None:
        """Forget the past, as at the start of a run or after a gap."""
        self.features.reset()
        if self.scorer:
            self.scorer.reset()
        for i in range(len(self._sums)):
            self._sums[i] = 0

    def process(self, frames: ptr16, ticks: int, tick: int) -> int:
        """Take `ticks` ticks of frames that start at `tick`. Return the epochs completed."""
        self.features.process(frames, ticks)
        self._masked = 0
        rows, stride = self.features.rows, self.features.stride
        if self.scorer:
            self.scorer.decide(frames, self.features, ticks, self.decisions)
        else:
            eeg, emg = features.EEG_FAULT, features.EMG_FAULT
            _mark_faults(rows, ticks, stride, self.decisions, eeg, emg)
        return epoch_codes(rows, ticks, stride, tick, self._sums, self.epochs)

    def note(self, tick: int) -> None:
        """Keep for the log whatever ends at this tick, other than an epoch."""

    def mask(self, tick: int) -> int:
        """Pass over one tick, so that later windows join the signal before it to that after.

        The last decision stands for up to half an epoch, and then becomes Artifact. Only a
        stimulus that can disturb the animal is masked, so this is how the scorer learns of one.
        """
        if self.scorer and not self._masked:
            self.scorer.stimulated(self.decisions)
        self._masked += 1
        if 2 * self._masked > EPOCH_TICKS:
            self.decisions[STAGE], self.decisions[CONFIDENCE] = ARTIFACT, 0
        rows = self.features.rows
        rows[features.FILLING] = 1
        return epoch_codes(rows, 1, self.features.stride, tick, self._sums, self.epochs)
