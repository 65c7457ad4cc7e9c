"""What a log holds of a piezo floor."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from somnode.formats.blocks import rows_of, stages_of
from somnode.formats.log_records import Record
from somnode.formats.piezo_epochs import Steps, hypnogram_of
from somnode.model.hypnogram import Hypnogram
from somnode.model.piezo_staging import implied_threshold
from somnode_firmware.scorers.piezo import columns
from somnode_protocol import piezo, records
from somnode_protocol.stages import NREM, REM
from somnode_protocol.timebase import EPOCH_TICKS


@dataclass(frozen=True)
class LoggedFloor:
    """`template` is empty if the log has lost its header. `saved` is a user's threshold.

    `fault` is that of each step, and `features` has a row of codes for each epoch that is
    `featured`.
    """

    index: int
    label: str
    template: dict[str, Any]
    three_state: bool
    saved: float | None
    steps: Steps
    fault: NDArray[np.uint8]
    features: NDArray[np.uint8]
    featured: NDArray[np.bool_]

    @property
    def own_threshold(self) -> float:
        """The one that the board used."""
        if self.template:
            return float(self.template["model"]["threshold_q8"] / 256)
        steps = self.steps
        return implied_threshold(steps.stage, np.where(steps.sound, steps.statistic / 256, np.nan))

    @property
    def threshold(self) -> float:
        return self.own_threshold if self.saved is None else self.saved

    def hypnogram(self, three_state: bool = False) -> Hypnogram:
        return hypnogram_of(self.steps, self.threshold, three_state or self.three_state)


def read_floor(
    found: list[Record],
    last_tick: int,
    index: int,
    label: str,
    template: dict[str, Any],
    three_state: bool,
    saved: float | None,
) -> LoggedFloor:
    stage = stages_of(found, records.FLOOR_STAGES + index, last_tick, columns.STEP_TICKS)
    results, present = rows_of(
        found, records.FLOOR_RESULTS + index, last_tick, columns.STEP_TICKS, piezo.RESULT_BYTES
    )
    features = rows_of(found, records.FLOOR_FEATURES + index, last_tick, EPOCH_TICKS, columns.SEEN)
    movement = results[:, 2] & 127
    fault = np.where(present, movement.clip(piezo.MOST_MOVEMENT) - piezo.MOST_MOVEMENT, 1)
    statistic = (results[:, 0].astype(np.int16) - 128) * 8 + 4
    # Only the sign of the odds of REM is kept.
    rem_score = (results[:, 2] >> 7).astype(np.int16) * 512 - 256
    steps = Steps(stage, fault == 0, statistic, results[:, 1], movement, rem_score)
    three_state = three_state or bool(np.isin(stage, (NREM, REM)).any())
    return LoggedFloor(index, label, template, three_state, saved, steps, fault, *features)
