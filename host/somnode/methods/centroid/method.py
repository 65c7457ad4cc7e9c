"""The `centroid` method, behind the interface."""

import numpy as np

from somnode.methods.centroid.plane import CentroidModel, Plane
from somnode.methods.eeg import BoardEegMethod, CalibrationData
from somnode.methods.training.baseline import Baseline
from somnode.methods.training.fit import Fit, TrainingOptions
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Codes, Floats, Hypnogram, level_names
from somnode.model.messages import option
from somnode.model.template import Template, body_of, model_of
from somnode_protocol.stages import NREM


class Centroid(BoardEegMethod):
    """Scores by which stage's perimeter a point has entered."""

    description = "distances to cluster centroids, after Vivaldi et al. (2008)"
    options = ("leads", "perimeters", "rings", "bands")
    can_calibrate = True
    calibration_needs_labels = False
    has_plane = True

    def check_options(self, options: TrainingOptions) -> None:
        """Refuse perimeters and rings that a template cannot hold."""
        from somnode.methods.centroid import train

        train.check(options)

    def options_like(self, template: Template) -> TrainingOptions:
        """Return options with the template's perimeters and rings."""
        plane = self.plane(template)
        perimeters = dict(zip(self.stages(True), plane.perimeters, strict=True))
        return TrainingOptions(self.name, perimeters=perimeters, rings=tuple(plane.rings))

    def fit(
        self, baseline: Baseline, codes: Codes, labelled: bool, options: TrainingOptions
    ) -> Fit:
        """Place the centroids and their perimeters."""
        from somnode.methods.centroid import train

        return Fit(train.fit(baseline, codes, options))

    def calibrated_model(self, template: Template, data: CalibrationData) -> CentroidModel:
        """Find the clusters again, and keep the perimeters."""
        from somnode.methods.centroid import train

        model = model_of(template, CentroidModel)
        return {**model, **train.adapt(model, data.baseline, data.codes)}

    def with_sensitivity(self, template: Template, sensitivity: int) -> Template:
        """Refuse, and point to the setting that does the same job."""
        try:
            return super().with_sensitivity(template, sensitivity)
        except SomnodeError as error:
            raise SomnodeError(error, " Its own setting is ", option("perimeters"), ".") from None

    def plane(self, template: Template) -> Plane:
        """Return the template's plane."""
        return Plane(model_of(template, CentroidModel))

    def own_columns(self, template: Template, scored: Hypnogram) -> dict[str, Floats]:
        """Return each epoch's distance from each centroid, and its ring if it is NREM."""
        plane, names = self.plane(template), level_names(body_of(template)["bands"])
        wake, nrem, rem = plane.distances(np.column_stack([scored.columns[n] for n in names])).T
        return {
            "wake_distance": wake,
            "nrem_distance": nrem,
            "rem_distance": rem,
            "nrem_ring": np.where(scored.codes == NREM, plane.ring_numbers(nrem), np.nan),
        }
