"""One phase of a run. Only the present one and the next are ever in memory."""

from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.policy import Policy
    from somnode_protocol.fields import Map

_NO_POLICY = {
    "deprive": (),
    "active": False,
    "level": None,
    "quota_left_s": None,
    "owed": 0,
    "goal": None,
}


class Phase:
    """A phase's place in the run. Its `policy` is None if it only records.

    It is `idle` if it was meant to stimulate, and the run is on standby.
    """

    def __init__(
        self, index: int, plan: "Map", start_tick: int, end_tick: int, policy: "Policy | None"
    ) -> None:
        self.index = index
        self.end_tick = end_tick
        self.policy = policy
        self.idle = policy is None and "stimulus" in plan
        self._name: str = plan["name"]
        self._start_tick = start_tick
        self._open_ended = "duration_s" not in plan

    def status(self, tick: int) -> "Map":
        """Return the phase's part of the reply to `status`."""
        status: Map = {
            "index": self.index,
            "name": self._name,
            "elapsed_s": (tick - self._start_tick) // TICKS_PER_S,
            "left_s": None if self._open_ended else (self.end_tick - tick) // TICKS_PER_S,
        }
        status.update(self.policy.status() if self.policy else _NO_POLICY)
        return status
