"""A whole scoring method in one file: each tick takes the stage whose usual levels are nearest.

In the product its three parts would go to `methods/`, the protocol package and `scorers/`, and
each of the last three lines to the table of its side.
"""

from array import array

from somnode.methods.eeg import BoardEegMethod
from somnode.methods.training.fit import Fit
from somnode.methods.training.levels import guard, usual_levels
from somnode_firmware.dsp.features import LEVELS
from somnode_firmware.native import micropython, ptr32
from somnode_firmware.scorers.decision import STRIDE
from somnode_firmware.scorers.guard import CALLED, COST, Guarded, cheapest, conclude
from somnode_protocol import fields
from somnode_protocol.published import check_guarded
from somnode_protocol.template import EEG


class NearestMethod(BoardEegMethod):
    """The host's part, which trains it."""

    description = "the nearest median levels"
    options = ("bands",)

    def fit(self, baseline, codes, labelled, options):
        # Muscle tone counts as much as three bands.
        return Fit({**guard(baseline, usual_levels(baseline, codes)), "emg_weight": 3})


def check_nearest(template):
    """The protocol's part, which refuses a model that the kernel could overflow on."""
    model, _ = check_guarded(template)
    fields.integer(model, "emg_weight", 1, 16)


@micropython.viper
def _decide(
    rows: ptr32, ticks: int, stride: int, model: ptr32, memory: ptr32, out: ptr32
) -> object:
    # `model` is the EMG's weight, and then each stage's usual levels.
    levels = stride - int(LEVELS)
    for tick in range(ticks):
        for k in range(3):
            total = 0
            for i in range(levels):
                apart = rows[tick * stride + int(LEVELS) + i] - model[1 + k * levels + i]
                if apart < 0:
                    apart = 0 - apart
                if i == 0:
                    apart *= model[0]
                total += apart
            memory[int(COST) + 1 + k] = total
        memory[int(CALLED)] = int(cheapest(memory))
        conclude(memory, out, tick * int(STRIDE))
    return None


class NearestScorer(Guarded):
    """The firmware's part, which scores on a board and on the host."""

    def __init__(self, model, capacity):
        super().__init__(model, 2, 0)
        wake, nrem, rem = model["usual"]
        self._model = array("i", [model["emg_weight"], *wake, *nrem, *rem])

    def reset(self):
        self.forget()

    def decide(self, frames, features, ticks, out):
        self.screen(features, ticks, out)
        _decide(features.rows, ticks, features.stride, self._model, self.memory, out)


HOST_LINE = ("new_method", "NearestMethod")
PROTOCOL_LINE = (EEG, "new_method", "check_nearest", None)
FIRMWARE_LINE = ("new_method", "NearestScorer")
