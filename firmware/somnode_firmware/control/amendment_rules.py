"""What an amendment may change. The host asks this too, before it troubles a board."""

from somnode_firmware.control.schedule import Schedule
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_protocol.fields import Map

UNLOADABLE = True  # see heap.unload_modules

# Any other setting says what the log so far is of, or how to read it.
_CHANGEABLE = ("phases", "limits", "sync", "adapt", "standby", "utc_offsets")


def check(
    old: "Callable[[], Map]", new: "Callable[[], Map]", start_utc_ms: "int | None", tick: int
) -> None:
    """Raise Refusal unless the `new` settings leave the run as it has been up to `tick`.

    Each function returns settings whose phases need only be gone through once.
    """
    was, will_be = Schedule(old(), start_utc_ms), Schedule(new(), start_utc_ms)
    before, after = old(), new()
    for key in list(before) + list(after):
        if key not in _CHANGEABLE and before.get(key) != after.get(key):
            raise Refusal(f"the setting {key} cannot change during a run")
    present, phases = was.index_at(tick), iter(after["phases"])
    for index, phase in enumerate(before["phases"]):
        name = phase["name"]
        amended = next(phases) if index < len(will_be.ends) else {}
        if index < present:
            if amended != phase or will_be.ends[index] != was.ends[index]:
                raise Refusal(f'the phase "{name}" is over, so it cannot change')
        elif amended.get("name") != name:
            raise Refusal(f'the phase "{name}" has begun, so it must keep its name and its place')
        elif will_be.ends[index] <= tick:
            raise Refusal(f'the phase "{name}" has already lasted longer than that')
        else:
            return
