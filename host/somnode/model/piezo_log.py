"""What a log holds of a piezo sensor."""

from dataclasses import dataclass
from typing import cast

import numpy as np
from numpy.typing import NDArray

from somnode.model.hypnogram import Hypnogram
from somnode.model.piezo_epochs import STEP_S, Steps, hypnogram_of
from somnode.model.piezo_filter import was_filtered
from somnode.model.piezo_staging import implied_threshold
from somnode.model.template_body import PiezoModel, TemplateBody


@dataclass(frozen=True)
class LoggedPiezo:
    """One piezo sensor's part of a log.

    `template` is empty if the log has lost its header. `saved` is a user's threshold.

    `fault` is that of each step, and `features` has a row of codes for each epoch that is
    `featured`. If the template was replaced in the run, `earlier` has each time until which another
    threshold held, and that threshold.
    """

    index: int
    label: str
    template: TemplateBody
    three_state: bool
    saved: float | None
    steps: Steps
    fault: NDArray[np.uint8]
    features: NDArray[np.uint8]
    featured: NDArray[np.bool_]
    earlier: tuple[tuple[float, float], ...] = ()

    @property
    def model(self) -> PiezoModel:
        """The model in its template. Raises KeyError if the log has lost its header."""
        return cast(PiezoModel, self.template["model"])

    @property
    def model_used(self) -> PiezoModel:
        """As `model`, but with no filter if the board's firmware had none."""
        model = self.model.copy()
        if not was_filtered(model, self.steps.statistic[self.steps.valid] / 256):
            model.pop("filter_q8", None)
        return model

    @property
    def own_threshold(self) -> float:
        """The threshold that the board used."""
        if self.template:
            return self.model["threshold_q8"] / 256
        steps = self.steps
        return implied_threshold(steps.stage, np.where(steps.valid, steps.statistic / 256, np.nan))

    @property
    def threshold(self) -> float:
        """The threshold in force: the user's if one is saved, or else the board's."""
        return self.own_threshold if self.saved is None else self.saved

    def hypnogram(self, three_state: bool = False) -> Hypnogram:
        """Return the stage of each step, by the threshold in force."""
        thresholds = np.full(len(self.steps.stage), self.threshold)
        for until_s, threshold in reversed(self.earlier if self.saved is None else ()):
            thresholds[: int(until_s // STEP_S)] = threshold
        return hypnogram_of(self.steps, thresholds, three_state or self.three_state)
