"""The `hmm` method, behind the interface."""

import textwrap
from functools import partial
from typing import cast

import numpy as np

from somnode.methods.eeg import BoardEegMethod, CalibrationData
from somnode.methods.hmm.model import (
    TICK_WEIGHT,
    HiddenMarkovModel,
    HmmModel,
    check_sensitivity,
    from_integers,
    plain_thresholds,
    rem_thresholds,
    thresholds_at,
)
from somnode.methods.hmm.states import stimulus_rules
from somnode.methods.scoring.convert import Flags
from somnode.methods.scoring.replay import Rows
from somnode.methods.scoring.smooth import STAGE_CODES, Smoother
from somnode.methods.training import markov
from somnode.methods.training.baseline import Baseline
from somnode.methods.training.fit import Fit, TrainingOptions
from somnode.methods.training.levels import Q8_PER_DB
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Codes, Floats, Hypnogram
from somnode.model.messages import give, omit, option
from somnode.model.template import (
    DEFAULT_SENSITIVITY,
    Template,
    body_of,
    make_template,
    model_of,
    scales_of,
)
from somnode.model.template_body import Training
from somnode_firmware.dsp import features
from somnode_firmware.native import int16s
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers import decision
from somnode_protocol.stages import WAKE
from somnode_protocol.template import DEFAULT_BANDS
from somnode_protocol.timebase import EPOCH_S, EPOCH_TICKS, TICK_SAMPLES

_FIRST_LEVEL = decision.STRIDE + features.LEVELS  # in a row of a decision and its features
_MOST_FALSE_PER_HOUR = 60


class Hmm(BoardEegMethod):
    """Scores by a forward filter over eight hidden states."""

    description = "a hidden Markov model"
    options = ("sensitivity", "false_triggers_per_hour", "no_emg", "bands")
    can_calibrate = True
    validated_with = ("smooth", "labels", "no_emg")
    later_model_keys = ("after_stimulus",)

    def check_options(self, options: TrainingOptions) -> None:
        """Refuse a sensitivity or a rate that is out of range, and the two together."""
        check_sensitivity(options.sensitivity)
        rate = options.false_triggers_per_hour
        if rate is not None and not 0 <= rate <= _MOST_FALSE_PER_HOUR:
            raise SomnodeError(
                option("false_triggers_per_hour"),
                f" must be from 0 to {_MOST_FALSE_PER_HOUR}, not {rate:g}.",
            )
        if rate is not None and options.sensitivity != DEFAULT_SENSITIVITY:
            raise SomnodeError(
                option("false_triggers_per_hour"),
                " sets the threshold for REM, so ",
                omit("sensitivity"),
                ".",
            )

    def options_like(self, template: Template) -> TrainingOptions:
        """Return options with the template's sensitivity, or its rate of false triggers."""
        training = template.training
        if chosen := training.get("false_triggers"):
            return TrainingOptions(self.name, false_triggers_per_hour=chosen["wanted_per_hour"])
        return TrainingOptions(self.name, training.get("sensitivity", DEFAULT_SENSITIVITY))

    def fit(
        self, baseline: Baseline, codes: Codes, labelled: bool, options: TrainingOptions
    ) -> Fit:
        """Fit the hidden states, and set the thresholds for REM."""
        from somnode.methods.hmm import false_triggers, train

        fitted = train.fit(baseline, codes)
        states = fitted.to_integers()
        model = cast(HmmModel, {**states, **rem_thresholds(options.sensitivity, states)})
        if baseline.has_emg:  # or else to expect REM would be to stimulate an animal that is awake
            model["after_stimulus"] = stimulus_rules(fitted.per_tick)
        if (rate := options.false_triggers_per_hour) is None:
            return Fit(model, {"sensitivity": options.sensitivity})
        thresholds, chosen = false_triggers.threshold_for(model, baseline, codes, float(rate))
        return Fit({**model, **thresholds}, {"false_triggers": chosen})

    def describe_training(self, training: Training) -> list[str]:
        """Return how far apart the stages are, and what any rate of false triggers has bought."""
        lines = super().describe_training(training)
        if chosen := training.get("false_triggers"):
            delay_s = chosen["median_delay_s"]
            delay = (
                "most bouts are missed" if delay_s is None else f"the median delay is {delay_s:g} s"
            )
            stages = "your labels" if training["labelled"] else "the stages that training found"
            text = (
                f"REM is called once it is {100 * chosen['rem_probability']:.0f} % likely. On this"
                f" baseline that gives {chosen['false_per_hour']:.1f} false triggers an hour,"
                f" {delay}, and {chosen['before_trigger_percent']:.1f} % of REM passes before its"
                f" bout's first trigger. These figures take {stages} as the truth."
            )
            lines.append(textwrap.fill(text, 100) + "\n")
        return lines

    def calibrated_model(self, template: Template, data: CalibrationData) -> HmmModel:
        """Move the states to the new animal's levels."""
        assert data.codes is not None
        stored = model_of(template, HmmModel)
        return {**stored, **from_integers(stored).moved_to(data.baseline, data.codes).to_integers()}

    def score_levels(self, template: Template, baseline: Baseline) -> Hypnogram:
        """Give the board's scorer ticks that are made up to fit each epoch's levels."""
        from somnode.methods.hmm.baseline_scoring import decide, rows_of_features

        decisions = decide(model_of(template, HmmModel), rows_of_features(baseline))
        last = decisions[EPOCH_TICKS - 1 :: EPOCH_TICKS]
        duration = np.full(len(last), float(EPOCH_S))
        return Hypnogram(
            np.arange(len(last)) * duration,
            duration,
            last[:, decision.STAGE].astype(np.uint8),
            {"confidence": last[:, decision.CONFIDENCE] / 100},
        )

    def with_sensitivity(self, template: Template, sensitivity: int) -> Template:
        """Return the template with other thresholds for REM."""
        stored = model_of(template, HmmModel)
        model: HmmModel = {**stored, **rem_thresholds(sensitivity, stored)}
        training = template.training | {"sensitivity": sensitivity}
        training.pop("false_triggers", None)
        return make_template({**body_of(template), "model": model, "training": training})

    def without_emg(self, template: Template) -> Template:
        """Return the template with the EMG taken out of each state."""
        body, stored = body_of(template), model_of(template, HmmModel)
        model = {**from_integers(stored).without_emg().to_integers(), **plain_thresholds(stored)}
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
        return Smoother(
            partial(_posteriors, from_integers(stored)),
            plain_thresholds(stored)["rem_on_q15"] / 32768,
        )

    def compile_kernels(self) -> None:
        """Score one tick with no template, and one with the smallest model."""
        states = markov.States(np.zeros((1, 2)), np.eye(2)[None])
        smallest = HiddenMarkovModel(
            ["wake"], np.array([WAKE], np.uint8), states, np.ones((1, 1)), np.ones(1)
        )
        model = {**smallest.to_integers(), **thresholds_at(0)}
        for template in (None, {"method": self.name, "model": model}):
            Pipeline(DEFAULT_BANDS[:1], template).process(int16s(TICK_SAMPLES), 1, 0)


def _posteriors(model: HiddenMarkovModel, rows: Rows, valid: Flags) -> Floats:
    from scipy.ndimage import convolve1d

    weights = np.array([1.0, 2.0, 1.0])
    sums = convolve1d(rows[:, _FIRST_LEVEL:] * valid[:, None] / Q8_PER_DB, weights, axis=0)
    levels = sums / convolve1d(valid * 1.0, weights).clip(1)[:, None]
    total = TICK_WEIGHT * model.weight * model.states.log_densities(levels[valid])
    for each in model.changes:
        nrem = rows[:, decision.PROBABILITY_NREM] / 100
        changes = each.reference.changes(levels, valid, nrem)
        total += each.weight * each.states.log_densities(changes[valid])
    evidence = np.ones((len(rows), len(model.stages)))
    evidence[valid] = markov.relative(total)
    shares, _ = markov.forward_backward(evidence + 1e-100, model.per_tick)
    return np.asarray(shares @ (model.stages[:, None] == STAGE_CODES))
