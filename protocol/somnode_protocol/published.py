"""What makes the template of a published method valid. Apart, so that `hmm` pays no heap."""

from somnode_protocol import fields
from somnode_protocol.fields import Refusal
from somnode_protocol.template import check_eeg

UNLOADABLE = True  # see heap.unload_modules

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map

KNOTS = 33
LEAST_DEVIATION_Q12 = 41
WEIGHT_Q20 = 32767
RADIUS_Q10 = 4096
RINGS = 4
WINDOWS_S = (4, 30)
_MOST = 16383


def _table(
    model: "Map", key: str, rows: int, columns: int, least: int, most: int
) -> "list[list[int]]":
    listed = fields.as_list(model.get(key), key, rows, rows)
    return [fields.integers({key: row}, key, columns, least, most) for row in listed]


def check_guarded(template: "Map") -> "tuple[Map, int]":
    """Check what a scorer behind the firmware's guard needs. Return the model, and its levels."""
    model, levels = check_eeg(template)
    _table(model, "usual", 3, levels, -_MOST, _MOST)
    return model, levels


def check_bayes(template: "Map") -> None:
    """Refuse a `bayes` template that is not valid."""
    model, _ = check_guarded(template)
    for knots in _table(model, "knots", 5, KNOTS, -_MOST, _MOST):
        if knots != sorted(knots):
            raise Refusal("knots must not fall")
    _table(model, "mean_q12", 3, 5, 0, 4096)
    _table(model, "deviation_q12", 3, 5, LEAST_DEVIATION_Q12, 4096)


def check_centroid(template: "Map") -> None:
    """Refuse a `centroid` template that is not valid."""
    model, levels = check_guarded(template)
    fields.integer(model, "smoothing_q8", 1, 256)
    fields.integers(model, "origin", levels, -_MOST, _MOST)
    _table(model, "axes_q20", 2, levels, -WEIGHT_Q20, WEIGHT_Q20)
    fields.integers(model, "perimeter_q10", 3, 1, RADIUS_Q10)
    rings = fields.as_list(model.get("rings_q10"), "rings_q10", 1, RINGS)
    if fields.integers(model, "rings_q10", len(rings), 1, RADIUS_Q10) != sorted(rings):
        raise Refusal("rings_q10 must not fall")


def check_canberra(template: "Map") -> None:
    """Refuse a `canberra` template that is not valid."""
    model, _ = check_guarded(template)
    fields.integer(model, "window_s", WINDOWS_S[0], WINDOWS_S[1])
    fields.integer(model, "motor_limit", -_MOST, _MOST)
    _table(model, "spectra", 3, 57, -_MOST, _MOST)
    if not isinstance(model.get("accelerometer"), bool):
        raise Refusal("accelerometer must be true or false")
