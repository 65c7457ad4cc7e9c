"""The small values to which a run is reduced, so that a study need not hold its logs in memory."""

from dataclasses import dataclass

from somnode.analysis.coverage import Coverage
from somnode.model.hypnogram import Floats


@dataclass(frozen=True)
class Measurements:
    """A run's values, by measure, that all rest on the same `coverage`.

    `basis` names that time for a reader, as in "baseline, light".
    """

    period: str
    basis: str
    coverage: Coverage
    values: dict[str, float | None]


@dataclass(frozen=True)
class RunCurve:
    """One run's part of a `GroupCurve`. Points of different runs are matched by their `keys`.

    The curve is left out if the run is left out of the measurements with this `basis`.
    """

    kind: str
    measure: str
    period: str
    keys: Floats
    x: Floats
    y: Floats
    zeitgeber_h: Floats | None = None
    basis: str | None = None
