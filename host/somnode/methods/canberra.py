"""The method of Manolov et al. 2015, which trains on a few labelled epochs."""

import numpy as np

from somnode.methods.eeg import BoardEegMethod
from somnode.methods.scoring.replay import MeterMaker
from somnode.methods.training.baseline import Baseline
from somnode.methods.training.fit import Fit, TrainingOptions
from somnode.methods.training.levels import GuardModel, guard, usual_levels, whole
from somnode.methods.training.separation import STAGES
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes, window_ends
from somnode.model.messages import option
from somnode.model.template import Template, model_of
from somnode_firmware.scorers.spectra import MOTOR, Spectra
from somnode_protocol.published import WINDOWS_S
from somnode_protocol.stages import NAMES, NREM, REM
from somnode_protocol.timebase import EPOCH_S

_WINDOW_S = 20
_AMPLE_REM_EPOCHS = 10
# The paper takes the most movement in 40 epochs of sleep. Among thousands, one wrong label would
# set that, so the share above it is kept instead.
_ASLEEP_SHARE = 40 / 41


def _window_s(options: TrainingOptions) -> int:
    window_s = options.epoch_s or _WINDOW_S
    if window_s % 1 or not WINDOWS_S[0] <= window_s <= WINDOWS_S[1]:
        raise SomnodeError(
            f"An epoch of canberra must be whole seconds from {WINDOWS_S[0]} to {WINDOWS_S[1]},"
            f" not {window_s:g}."
        )
    return int(window_s)


class CanberraModel(GuardModel):
    """Each stage's median spectrum, and the most movement that sleep may have."""

    window_s: int
    accelerometer: bool
    motor_limit: int
    spectra: list[list[int]]


class Canberra(BoardEegMethod):
    """Scores by the nearest median spectrum, unless the animal moves."""

    description = "Canberra distances between spectra, after Manolov et al. (2015)"
    options = ("epoch_s", "accelerometer")
    needs_labels = True

    def check_options(self, options: TrainingOptions) -> None:
        """Refuse a window that a board cannot hold."""
        _window_s(options)

    def options_like(self, template: Template) -> TrainingOptions:
        """Return options with the template's window."""
        return TrainingOptions(self.name, epoch_s=self.window_s(template))

    def meter(self, options: TrainingOptions) -> MeterMaker:
        """Return the meter of the spectrum and the movement."""
        return lambda capacity: Spectra(capacity, _window_s(options), options.accelerometer)

    def window_s(self, template: Template) -> int:
        """Return the window that the template was trained with."""
        return model_of(template, CanberraModel)["window_s"]

    def fit(
        self, baseline: Baseline, codes: Codes, labelled: bool, options: TrainingOptions
    ) -> Fit:
        """Take each stage's median spectrum over the windows that lie within its bouts."""
        return _fit(baseline, codes, options)


def _fit(baseline: Baseline, codes: Codes, options: TrainingOptions) -> Fit:
    window_s = _window_s(options)
    last = window_ends(codes, -(-window_s // EPOCH_S))
    rows, valid = baseline.windows((last + 1) * EPOCH_S, window_s)
    rows, stages = rows[valid], codes[last[valid]]
    for stage in STAGES:
        if stage not in stages:
            raise SomnodeError(
                f"{NAMES[stage]} is missing from the labels for canberra: it never lasts an epoch"
                f" of {window_s} s with valid signal. Label a longer bout, or shorten ",
                option("epoch_s"),
                ".",
            )
    if (count := int((stages == REM).sum())) < _AMPLE_REM_EPOCHS:
        notices.warning(
            "REM has %d labelled epochs of %d s, and the paper used %d.",
            *(count, window_s, _AMPLE_REM_EPOCHS),
        )
    asleep = rows[np.isin(stages, (NREM, REM)), MOTOR]
    model: CanberraModel = {
        **guard(baseline, usual_levels(baseline, codes)),
        "window_s": window_s,
        "accelerometer": options.accelerometer,
        "motor_limit": whole(np.quantile(asleep, _ASLEEP_SHARE, method="higher")),
        "spectra": [whole(np.median(rows[stages == each, 1:MOTOR], axis=0)) for each in STAGES],
    }
    return Fit(model, {"accepted": {NAMES[each]: int((stages == each).sum()) for each in STAGES}})
