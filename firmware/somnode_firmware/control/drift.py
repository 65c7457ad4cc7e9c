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
# Sleep pressure raises delta and theta in every state, so only bands from 10 Hz up are used.
_FIRST_BIN = 20
_MISFIT_SHIFT = 9  # about half an hour


class Drift:
    """Estimates of the change in the EEG's and the EMG's power. `flagged` raises the alarm."""

    def __init__(self, pipeline: "Pipeline", bands: "list[Any]", adapt: bool) -> None:
        self._pipeline = pipeline
        levels = [1 + i for i, band in enumerate(bands) if band[1] >= _FIRST_BIN]
        self._levels = levels or list(range(1, 1 + len(bands)))
        self.adapt = adapt
        self.flagged = False
        self.eeg_q16 = self.emg_q16 = self._misfit = 0

    def follow(self) -> None:
        """Move the estimates a step towards the latest epoch's levels."""
        pipeline = self._pipeline
        scorer, stage, rows = pipeline.scorer, pipeline.decisions[STAGE], pipeline.features.rows
        if not (scorer and stages.WAKE <= stage <= stages.REM):
            return
        state, votes = scorer.likeliest(), 0
        eeg_q8 = 0 if self.adapt else self.eeg_q16 >> 8
        emg_q8 = 0 if self.adapt else self.emg_q16 >> 8
        for level in self._levels:
            votes += 1 if rows[LEVELS + level] > scorer.expected(state, level) + eeg_q8 else -1
        step = votes * _STEP // len(self._levels)
        self.eeg_q16 = max(-_MOST, min(_MOST, self.eeg_q16 + step))
        # Awake, the EMG depends on what the animal does.
        if stage != stages.WAKE and pipeline.features.has_emg:
            step = _STEP if rows[LEVELS] > scorer.expected(state, 0) + emg_q8 else -_STEP
            self.emg_q16 = max(-_MOST, min(_MOST, self.emg_q16 + 2 * step))
        self._misfit += (pipeline.decisions[MISFIT] * _DOUBLE - self._misfit) >> _MISFIT_SHIFT
        self.apply()
        # In fifths of the bound, one of which is given back once flagged, so it does not chatter.
        eeg = 5 * abs(self.eeg_q16) // (_MOST if self.adapt else _DOUBLE)
        emg = 5 * abs(self.emg_q16) // (_MOST if self.adapt else 3 * _DOUBLE // 2)
        self.flagged = max(eeg, emg, 10 * self._misfit // _DOUBLE) >= (4 if self.flagged else 5)

    def apply(self) -> None:
        """Shift the scorer's expected levels by the estimates, if the run adapts."""
        if self._pipeline.scorer:
            eeg_q8 = self.eeg_q16 >> 8 if self.adapt else 0
            emg_q8 = self.emg_q16 >> 8 if self.adapt else 0
            self._pipeline.scorer.shift(eeg_q8, emg_q8)


def code_of(estimate: int) -> int:
    """Return an estimate as the byte that the log stores."""
    return records.DRIFT_ZERO + (estimate * records.LEVEL_STEPS + _DOUBLE // 2) // _DOUBLE
