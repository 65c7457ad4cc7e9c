"""One phase of a run. Only the present one and the next are ever in memory."""

from somnode_firmware.control.policy import Policy
from somnode_protocol.timebase import TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.control.run import Run
    from somnode_protocol.fields import Map

_WATCHING: "Map" = {"deprive": [], "active": False, "level": None, "quota_left_s": None, "owed": 0}


class Phase:
    def __init__(self, run: "Run", index: int) -> None:
        plan = run.setup.phase(index)
        self.index = index
        self.end_tick = run.schedule.ends[index]
        self._name: str = plan["name"]
        self._start_tick = run.schedule.start_tick(index)
        self._open_ended = "duration_s" not in plan
        self.policy = Policy(run, plan, self._start_tick) if "stimulus" in plan else None

    def status(self, tick: int) -> "Map":
        status: Map = {
            "index": self.index,
            "name": self._name,
            "elapsed_s": (tick - self._start_tick) // TICKS_PER_S,
            "left_s": None if self._open_ended else (self.end_tick - tick) // TICKS_PER_S,
        }
        status.update(self.policy.status() if self.policy else _WATCHING)
        return status
