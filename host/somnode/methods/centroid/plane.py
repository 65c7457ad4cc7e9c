"""Where epochs lie in the plane of a `centroid` template. A side of its triangle is 1."""

from dataclasses import dataclass

import numpy as np

from somnode.methods.training.levels import Q8_PER_DB, GuardModel
from somnode.model.hypnogram import DB_PER_LOG2, Floats
from somnode_firmware.scorers.centroid import CORNERS_Q10

CORNERS = np.reshape(CORNERS_Q10, (3, 2)) / 1024


class Projection(GuardModel):
    """The part of the model that takes levels to a point in the plane."""

    origin: list[int]
    axes_q20: list[list[int]]


class CentroidModel(Projection):
    """The model as a template holds it."""

    smoothing_q8: int
    perimeter_q10: list[int]
    rings_q10: list[int]


@dataclass(frozen=True)
class Plane:
    """The plane in which the centroids of Wake, NREM and REM are the corners of a triangle."""

    model: CentroidModel

    @property
    def perimeters(self) -> list[float]:
        """The radius around each centroid within which its stage is called."""
        return [each / 1024 for each in self.model["perimeter_q10"]]

    @property
    def rings(self) -> list[float]:
        """The radii that divide NREM by depth, from the innermost."""
        return [each / 1024 for each in self.model["rings_q10"]]

    def points(self, levels_db: Floats) -> Floats:
        """Return x and y for each row of levels."""
        offsets = levels_db * 256 / DB_PER_LOG2 - self.model["origin"]
        return np.asarray(offsets @ np.transpose(self.model["axes_q20"]) / 2**20)

    def distances(self, levels_db: Floats) -> Floats:
        """Return the distance from each centroid, for each row of levels."""
        return distances_of(self.points(levels_db))

    def ring_numbers(self, nrem_distances: Floats) -> Floats:
        """Return 1 for the innermost ring around NREM's centroid, and so on outwards."""
        rings = 1.0 + np.searchsorted(self.model["rings_q10"], 1024 * nrem_distances)
        return np.where(np.isnan(nrem_distances), np.nan, rings)

    def misfit_share(self, levels_db: Floats) -> float:
        """Return the share of rows that are faulty, or far from every stage's usual levels."""
        apart = abs(levels_db[:, None] * Q8_PER_DB - self.model["usual"]).sum(axis=2).min(axis=1)
        return float(1 - (apart <= self.model["misfit_q8"]).sum() / max(1, len(apart)))


def distances_of(points: Floats) -> Floats:
    """Return each point's distance from the centroids of Wake, NREM and REM."""
    return np.asarray(np.linalg.norm(points[:, None] - CORNERS, axis=2))
