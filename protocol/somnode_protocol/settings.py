"""The words and ranges of a cage's settings. `rules.py` checks settings against them."""

from somnode_protocol import limits
from somnode_protocol.timebase import CHANNELS, EXTRA_CHANNELS

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map

ANALOG = "analog"
# The highest channel of each type of input. Channels are the EEG's, the EMG's and then any others.
# The last `floors` of them are piezo sensors, and may be all that there is.
INPUTS = {ANALOG: 3, "ads1292": 2, "ads1299": 8}
DEFAULT_INPUT = {"type": ANALOG, "channels": [1, 2]}

DEEP_NREM = "deep NREM"
ENTERING_REM = "entering REM"  # the name of the hidden state that a trigger anticipates
DEPRIVABLE = ("NREM", "REM", DEEP_NREM)

DEFAULT_MASK_MS = 900

# The values of `standby`. With either, a run keeps to its phases and gives no stimulus.
AWAITING_TEMPLATE = "awaiting_template"
DROPPED = "dropped"

# A yoked cage is sent a level, from 1, or else this: the partner's train has been cut short.
YOKE_CUT = limits.LEVELS + 1
# A replay is this, and then 4 bytes for each entry: its tick in the phase << 4, plus such a code.
REPLAY_HEAD = b"SNRP\x01"


def is_piezo_only(top: "Map") -> bool:
    """Return whether every channel of a cage's settings is a piezo sensor."""
    wiring = top.get("input", DEFAULT_INPUT)
    return bool(wiring.get("floors") == len(wiring["channels"]))


def targets_of(phase: "Map") -> "set[str]":
    """Return the states that a valid phase acts on, which its template must be able to tell."""
    targets = set(phase.get("deprive", ()))
    if "anticipate_percent" in phase.get("trigger", ()):
        targets.add(ENTERING_REM)
    return targets


def labels_of(wiring: "Map") -> "tuple[str, ...]":
    """Return the label of each channel of an input."""
    sensors: int = wiring.get("floors", 0)
    piezo = ("PIEZO",) if sensors == 1 else ("PIEZO1", "PIEZO2", "PIEZO3")[:sensors]
    return (CHANNELS + EXTRA_CHANNELS)[: len(wiring["channels"]) - sensors] + piezo
