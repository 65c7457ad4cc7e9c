"""Where epochs lie in the plane of a `centroid` template. A side of its triangle is 1."""

from typing import Any

import numpy as np

from somnode.model.hypnogram import DB_PER_LOG2, Floats
from somnode_firmware.scorers.centroid import CORNERS_Q10

CORNERS = np.reshape(CORNERS_Q10, (3, 2)) / 1024


def points_of(model: dict[str, Any], levels_db: Floats) -> Floats:
    offsets = levels_db * 256 / DB_PER_LOG2 - model["origin"]
    return np.asarray(offsets @ np.transpose(model["axes_q20"]) / 2**20)


def distances_of(points: Floats) -> Floats:
    """Return each point's distance from the centroids of Wake, NREM and REM."""
    return np.asarray(np.linalg.norm(points[:, None] - CORNERS, axis=2))


def rings_of(model: dict[str, Any], nrem_distances: Floats) -> Floats:
    """Return 1 for the innermost ring around NREM's centroid, and so on outwards."""
    rings = 1.0 + np.searchsorted(model["rings_q10"], 1024 * nrem_distances)
    return np.where(np.isnan(nrem_distances), np.nan, rings)
