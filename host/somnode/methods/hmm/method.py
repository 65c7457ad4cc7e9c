"""The `hmm` method, behind the interface."""

from functools import partial

import numpy as np

from somnode.methods.eeg import BoardEegMethod, CalibrationData
from somnode.methods.hmm.model import (
    TICK_WEIGHT,
    HiddenMarkovModel,
    HmmModel,
    from_integers,
    rem_thresholds,
)
from somnode.methods.scoring.convert import Flags
from somnode.methods.scoring.replay import Rows
from somnode.methods.scoring.smooth import STAGE_CODES, Smoother
from somnode.methods.training import markov
from somnode.methods.training.baseline import Baseline
from somnode.methods.training.fit import Fit, TrainingOptions
from somnode.methods.training.levels import Q8_PER_DB
from somnode.model.hypnogram import Codes, Floats
from somnode.model.messages import give
from somnode.model.template import (
    DEFAULT_SENSITIVITY,
    Template,
    body_of,
    make_template,
    model_of,
    scales_of,
)
from somnode_firmware.dsp import features
from somnode_firmware.native import int16s
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers import decision
from somnode_protocol.stages import WAKE
from somnode_protocol.template import DEFAULT_BANDS
from somnode_protocol.timebase import TICK_SAMPLES

_FIRST_LEVEL = decision.STRIDE + features.LEVELS  # in a row of a decision and its features


class Hmm(BoardEegMethod):
    """Scores by a forward filter over six hidden states."""

    description = "a hidden Markov model"
    options = ("sensitivity", "no_emg", "bands")
    can_calibrate = True
    validated_with = ("smooth", "labels", "no_emg")

    def check_options(self, options: TrainingOptions) -> None:
        """Refuse a sensitivity that is out of range."""
        rem_thresholds(options.sensitivity)

    def options_like(self, template: Template) -> TrainingOptions:
        """Return options with the template's sensitivity."""
        return TrainingOptions(self.name, template.training.get("sensitivity", DEFAULT_SENSITIVITY))

    def fit(
        self, baseline: Baseline, codes: Codes, labelled: bool, options: TrainingOptions
    ) -> Fit:
        """Fit the hidden states, and set the thresholds of the sensitivity."""
        from somnode.methods.hmm import train

        states = train.fit(baseline, codes).to_integers()
        model: HmmModel = {**states, **rem_thresholds(options.sensitivity)}
        return Fit(model, {"sensitivity": options.sensitivity})

    def calibrated_model(self, template: Template, data: CalibrationData) -> HmmModel:
        """Move the states to the new animal's levels."""
        assert data.codes is not None
        stored = model_of(template, HmmModel)
        return {**stored, **from_integers(stored).moved_to(data.baseline, data.codes).to_integers()}

    def with_sensitivity(self, template: Template, sensitivity: int) -> Template:
        """Return the template with other thresholds for REM."""
        model: HmmModel = {**model_of(template, HmmModel), **rem_thresholds(sensitivity)}
        training = template.training | {"sensitivity": sensitivity}
        return make_template({**body_of(template), "model": model, "training": training})

    def without_emg(self, template: Template) -> Template:
        """Return the template with the EMG taken out of each state."""
        body, stored = body_of(template), model_of(template, HmmModel)
        model: HmmModel = {**stored, **from_integers(stored).without_emg().to_integers()}
        inputs = {"eeg": body["input"]["eeg"]}
        return make_template({**body, "emg": False, "input": inputs, "model": model})

    def misfit_advice(self, template: Template) -> str:
        """Suggest scoring without the EMG, if the template has one."""
        if "emg" not in scales_of(template):
            return ""
        return " If the EMG has failed, " + give("no_emg", True) + "."

    def smoother(self, template: Template) -> Smoother:
        """Return the forward-backward algorithm, with the template's threshold for REM."""
        stored = model_of(template, HmmModel)
        return Smoother(partial(_posteriors, from_integers(stored)), stored["rem_on_q15"] / 32768)

    def compile_kernels(self) -> None:
        """Score one tick with no template, and one with the smallest model."""
        states = markov.States(np.zeros((1, 2)), np.eye(2)[None])
        smallest = HiddenMarkovModel(
            ["wake"], np.array([WAKE], np.uint8), states, np.ones((1, 1)), np.ones(1)
        )
        model: HmmModel = {**smallest.to_integers(), **rem_thresholds(DEFAULT_SENSITIVITY)}
        for template in (None, {"method": self.name, "model": model}):
            Pipeline(DEFAULT_BANDS[:1], template).process(int16s(TICK_SAMPLES), 1, 0)


def _posteriors(model: HiddenMarkovModel, rows: Rows, valid: Flags) -> Floats:
    from scipy.ndimage import convolve1d

    weights = np.array([1.0, 2.0, 1.0])
    sums = convolve1d(rows[:, _FIRST_LEVEL:] * valid[:, None] / Q8_PER_DB, weights, axis=0)
    levels = sums[valid] / convolve1d(valid * 1.0, weights)[valid, None]
    evidence = np.ones((len(rows), len(model.stages)))
    evidence[valid] = model.states.evidence(levels, TICK_WEIGHT)
    shares, _ = markov.forward_backward(evidence + 1e-100, model.per_tick)
    return np.asarray(shares @ (model.stages[:, None] == STAGE_CODES))
