"""What makes a `cnn` template valid. Its arrays are plain little-endian floats, never pickles."""

import math
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike, NDArray

from somnode.model.template_body import Model
from somnode_protocol import envelope, fields, template
from somnode_protocol.fields import Map, Refusal

Array = NDArray[np.float32]

ROWS, COLUMNS = 185, 13
FILTERS = (8, 16, 32)
EPOCHS_S = (0.5, 60)
LONGEST_MIN_BOUT_S = 600
# A filter is rows, columns, inputs and outputs. Three poolings leave 23 rows and one column.
SHAPES: dict[str, tuple[int, ...]] = {
    **{f"filter{k}": (3, 3, (1, *FILTERS)[k], size) for k, size in enumerate(FILTERS)},
    **{f"{part}{k}": (size,) for k, size in enumerate(FILTERS) for part in ("gain", "offset")},
    "dense": (ROWS // 8 * FILTERS[-1], 3),
    "bias": (3,),
}
_CALIBRATION = {"mixture": (3,), "centre": (ROWS,), "spread": (ROWS,)}


class NetworkModel(TypedDict):
    """The settings and the calibration of `cnn`. Its model also has bytes for each of `SHAPES`."""

    epoch_s: float
    min_bout_s: float
    mixture: bytes
    centre: bytes
    spread: bytes


def packed(values: ArrayLike) -> bytes:
    """Return an array as a model holds it."""
    return np.asarray(values, "<f4").tobytes()


def arrays_of(model: Model) -> dict[str, Array]:
    """Return the weights and the calibration of a model, or refuse any that is not valid."""
    found = {}
    for name, shape in (SHAPES | _CALIBRATION).items():
        stored = model.get(name)
        if not isinstance(stored, bytes) or len(stored) != 4 * math.prod(shape):
            raise Refusal(f"{name} must be {math.prod(shape)} floats")
        found[name] = np.frombuffer(stored, "<f4").reshape(shape)
        if not np.isfinite(found[name]).all():
            raise Refusal(f"{name} must be finite")
    return found


def check(body: Map) -> None:
    """Refuse a `cnn` template that is not valid."""
    template.check_bands(body.get("bands"))
    model = fields.as_map(body.get("model"), "model")
    if not (arrays_of(model)["spread"] > 0).all():
        raise Refusal("spread must be above zero")
    for key, (least, most) in (("epoch_s", EPOCHS_S), ("min_bout_s", (0, LONGEST_MIN_BOUT_S))):
        if not isinstance(model.get(key), float) or not least <= model[key] <= most:
            raise Refusal(f"{key} must be from {least} to {most}")


# The envelope of a template that no board reads.
NETWORK = envelope.Envelope("network", b"SNNW", 1)
