"""Whether a valid template suits a cage's settings.

This is apart from `rules.py` so that a board can unload those before it decodes a template.
"""

from somnode_protocol import settings
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_protocol.fields import Map

UNLOADABLE = True  # see heap.unload_modules


def check_template(template: "Map", targets: "set[str]", top: "Map", index: int = 0) -> None:
    """Refuse a template that does not suit the settings. Any but the first is a piezo sensor's."""
    from somnode_protocol.template import PIEZO, can_anticipate, has_deep_nrem, sensor_of

    wiring = top.get("input", settings.DEFAULT_INPUT)
    if (sensor_of(template) == PIEZO) != (index > 0 or settings.is_piezo_only(top)):
        raise Refusal("a piezo sensor takes a piezo template, and EEG takes any other")
    if settings.DEEP_NREM in targets and not (index or has_deep_nrem(template)):
        raise Refusal("the template does not tell deep NREM from light")
    if settings.ENTERING_REM in targets and not (index or can_anticipate(template)):
        raise Refusal("anticipate needs an hmm template, since no other method foresees REM")
    needed = 1 + max(template.get("leads", [-1]))
    if needed > len(wiring["channels"]) - wiring.get("floors", 0):
        raise Refusal(f"the template has several EEG leads, so the input needs {needed} channels")
