"""Reads what a log holds of a piezo sensor."""

import numpy as np

from somnode.formats.blocks import rows_of, stages_of
from somnode.formats.log_records import Record
from somnode.model.piezo_epochs import LOGGED_FEATURES, STEP_TICKS, Steps
from somnode.model.piezo_log import LoggedPiezo
from somnode.model.template_body import TemplateBody
from somnode_protocol import piezo, records
from somnode_protocol.stages import NREM, REM
from somnode_protocol.timebase import EPOCH_TICKS


def read_piezo(
    found: list[Record],
    last_tick: int,
    index: int,
    label: str,
    template: TemplateBody,
    three_state: bool,
    saved: float | None,
) -> LoggedPiezo:
    """Return the steps of the piezo sensor `index`. `saved` is any threshold that a user set."""
    stage = stages_of(found, records.PIEZO_STAGES + index, last_tick, STEP_TICKS)
    results, present = rows_of(
        found, records.PIEZO_RESULTS + index, last_tick, STEP_TICKS, piezo.RESULT_BYTES
    )
    features = rows_of(
        found, records.PIEZO_FEATURES + index, last_tick, EPOCH_TICKS, LOGGED_FEATURES
    )
    movement = results[:, 2] & 127
    fault = np.where(present, movement.clip(piezo.MOST_MOVEMENT) - piezo.MOST_MOVEMENT, 1)
    statistic = (results[:, 0].astype(np.int16) - 128) * 8 + 4
    # Only the sign of the odds of REM is kept.
    rem_score = (results[:, 2] >> 7).astype(np.int16) * 512 - 256
    steps = Steps(stage, fault == 0, statistic, results[:, 1], movement, rem_score)
    three_state = three_state or bool(np.isin(stage, (NREM, REM)).any())
    return LoggedPiezo(index, label, template, three_state, saved, steps, fault, *features)
