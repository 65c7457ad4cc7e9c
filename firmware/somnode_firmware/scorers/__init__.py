"""The registry of scorers, one for each method. A board holds the code of those in use alone."""

import sys

from somnode_firmware import heap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.scorers.interfaces import Scorer
    from somnode_protocol.fields import Map

# Each method's module and class. `interfaces.py` says what the class must do.
SCORERS = {
    "bayes": ("somnode_firmware.scorers.bayes", "Bayes"),
    "canberra": ("somnode_firmware.scorers.canberra", "Canberra"),
    "centroid": ("somnode_firmware.scorers.centroid", "Centroid"),
    "hmm": ("somnode_firmware.scorers.hmm", "Hmm"),
    "piezo": ("somnode_firmware.scorers.piezo.cage", "Piezo"),
}


def scorer_for(template: "Map", capacity: int) -> "Scorer":
    """Return the scorer of a valid template, which takes up to `capacity` ticks in a call.

    Before a scorer's module is loaded, those beside it are unloaded.
    """
    module, name = SCORERS[template["method"]]
    if module not in sys.modules:
        heap.forget_all(module.rsplit(".", 1)[0])
        __import__(module)
    made: Scorer = getattr(sys.modules[module], name)(template["model"], capacity)
    return made
