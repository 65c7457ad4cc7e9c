"""One file for each way of scoring, named for its method. A board holds the code of one alone."""

import sys

from somnode_firmware import heap

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.scorers.interfaces import Scorer
    from somnode_protocol.fields import Map

SCORERS = {"bayes": "Bayes", "canberra": "Canberra", "centroid": "Centroid", "hmm": "Hmm"}


def scorer_for(template: "Map", capacity: int) -> "Scorer":
    name = "somnode_firmware.scorers." + template["method"]
    if name not in sys.modules:
        heap.forget_all(__name__)
        __import__(name)
    made: Scorer = getattr(sys.modules[name], SCORERS[template["method"]])(
        template["model"], capacity
    )
    return made
