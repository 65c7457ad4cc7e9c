"""Measures how far the signal's gain has moved from the template's, and may follow it.

Each epoch's levels are compared with those of the state that it is in, so the mix of states does
not enter. An estimate moves by a fixed small step, and so settles on the median difference.
"""

from somnode_firmware.dsp.features import LEVELS
from somnode_firmware.scorers.decision import MISFIT, STAGE
from somnode_protocol import records, stages

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from somnode_firmware.pipeline import Pipeline

# Estimates are log2 of power with 16 fractional bits, so this is 3 dB.
_DOUBLE = 1 << 16
_STEP = 32  # 1.3 dB an hour at the most
_MOST = 3 * _DOUBLE
# Sleep pressure raises delta and theta in every state, so only bands from 10 Hz up are heard.
_FIRST_BIN = 20
_MISFIT_SHIFT = 9  # about half an hour


class Drift:
    def __init__(self, pipeline: "Pipeline", bands: "list[Any]", adapt: bool) -> None:
        self._pipeline = pipeline
        heard = [1 + i for i, band in enumerate(bands) if band[1] >= _FIRST_BIN]
        self._heard = heard or list(range(1, 1 + len(bands)))
        self.adapt = adapt
        self.flagged = False
        self.eeg = self.emg = self._misfit = 0

    def follow(self) -> None:
        pipeline = self._pipeline
        scorer, stage, rows = pipeline.scorer, pipeline.decisions[STAGE], pipeline.features.rows
        if not (scorer and stages.WAKE <= stage <= stages.REM):
            return
        state, votes = scorer.likeliest(), 0
        eeg_q8 = 0 if self.adapt else self.eeg >> 8
        emg_q8 = 0 if self.adapt else self.emg >> 8
        for level in self._heard:
            votes += 1 if rows[LEVELS + level] > scorer.expected(state, level) + eeg_q8 else -1
        self.eeg = max(-_MOST, min(_MOST, self.eeg + votes * _STEP // len(self._heard)))
        # Awake, the EMG tells of what the animal does.
        if stage != stages.WAKE and pipeline.features.has_emg:
            step = _STEP if rows[LEVELS] > scorer.expected(state, 0) + emg_q8 else -_STEP
            self.emg = max(-_MOST, min(_MOST, self.emg + 2 * step))
        self._misfit += pipeline.decisions[MISFIT] * _DOUBLE - self._misfit >> _MISFIT_SHIFT
        self.apply()
        # In fifths of the bound, one of which is given back once flagged, so it does not chatter.
        eeg = 5 * abs(self.eeg) // (_MOST if self.adapt else _DOUBLE)
        emg = 5 * abs(self.emg) // (_MOST if self.adapt else 3 * _DOUBLE // 2)
        self.flagged = max(eeg, emg, 10 * self._misfit // _DOUBLE) >= 5 - self.flagged

    def apply(self) -> None:
        if self._pipeline.scorer:
            self._pipeline.scorer.shift(self.adapt * self.eeg >> 8, self.adapt * self.emg >> 8)


def code_of(estimate: int) -> int:
    return records.DRIFT_ZERO + (estimate * records.LEVEL_STEPS + _DOUBLE // 2) // _DOUBLE
