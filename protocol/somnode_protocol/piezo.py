"""The codes in which a log holds a piezo sensor's results, and what makes its template valid.

The ranges are those in which the kernels cannot overflow.
"""

from somnode_protocol import fields
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import RATE_HZ

UNLOADABLE = True  # see heap.unload_modules

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map

METHOD = "piezo"
WEIGHTS = 8
MOST_Q8 = 16383
STATISTIC_Q8 = 1024
TREES = 24
# The range of the filter's sum that it carries to the next step.
LEAST_CARRIED_Q8 = -288
MOST_CARRIED_Q8 = 512
SPLITS = 7
_FEATURES = 12

# How a log holds a step. `protocol/README.md` gives the layout.
RESULT_BYTES = 3
BREATH_ZERO_MHZ = 400
BREATH_STEP_MHZ = 20
# In twentieths, on the SleepStats scale: quiet waking is below 1, and walking about is near 2.
USUAL_MOVEMENT = 30
MOST_MOVEMENT = 120


def check(template: "Map") -> None:
    """Refuse a `piezo` template that is not valid."""
    if template.get("rate_hz") != RATE_HZ:
        raise Refusal("the template was made for another sample rate")
    model = fields.as_map(template.get("model"), "model")
    low, high = fields.integers(model, "breath_bins", 2, 4, 44)
    if low >= high:
        raise Refusal("breath_bins must rise")
    fields.integers(model, "weights_q8", WEIGHTS, -MOST_Q8, MOST_Q8)
    fields.integer(model, "bias_q8", -MOST_Q8, MOST_Q8)
    if "filter_q8" in model:
        fields.integers(model, "filter_q8", 6, -MOST_Q8, MOST_Q8)
    fields.integer(model, "threshold_q8", -STATISTIC_Q8, STATISTIC_Q8)
    fields.integer(model, "waking_q8", 128, MOST_Q8)
    for tree in fields.as_list(model.get("trees"), "trees", 0, TREES):
        numbers = fields.integers({"a tree": tree}, "a tree", 3 * SPLITS + 1, -MOST_Q8, MOST_Q8)
        for feature in numbers[:SPLITS]:
            fields.as_int(feature, "a tree's feature", 0, _FEATURES - 1)
