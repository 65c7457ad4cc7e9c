"""The time after each stimulus that the board masked, or that an actuator shook with no mask."""

import numpy as np
from numpy.typing import NDArray

from somnode.experiment.actuators.interface import board_stimulus
from somnode.experiment.timetable import logged_pieces
from somnode.model.log import Log
from somnode_firmware.control.stimulus import LOOK_TICKS
from somnode_protocol.timebase import TICKS_PER_S


def disturbed_ticks(log: Log) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Return which ticks of a run were masked, and which were shaken, by the board's own rule.

    A virtual board that plays a recording as it is masks nothing, which this does not know.
    """
    masked, shaken = np.zeros((2, round(log.duration_s * TICKS_PER_S)), bool)
    spans = [each for _, each in logged_pieces(log) if "stimulus" in each.plan]
    stimuli = [board_stimulus(each.plan["stimulus"]) for each in spans]
    given = [each for each in log.events if each.kind == "stimulus"]
    phases = np.searchsorted([x.start_s for x in spans], [x.time_s for x in given], "right") - 1
    scored_at = 0
    for event, phase in zip(given, phases.tolist(), strict=True):
        if phase < 0:
            continue
        stimulus, tick = stimuli[phase], round(event.time_s * TICKS_PER_S)
        level = min(event.details["level"], stimulus.top)
        length, unmasked = stimulus.mask_ticks(level), stimulus.unmasked_ticks(level)
        if length and tick >= scored_at:
            masked[tick : tick + length] = True
            scored_at = tick + length + LOOK_TICKS
        elif length and stimulus.actuator.shakes:  # too soon after the last to be masked
            unmasked = length + LOOK_TICKS
        shaken[tick : tick + unmasked] = True
    return masked, shaken
