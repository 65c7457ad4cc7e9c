"""The table of commands, and those that are always at hand. `protocol/README.md` specifies them."""

import sys

from somnode_firmware import heap
from somnode_firmware.scorers import SCORERS
from somnode_protocol import RELEASE, envelope, fields, limits, messages, records, settings
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import RATE_HZ, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import TypeAlias

    from somnode_firmware.drivers.interfaces import Hardware
    from somnode_firmware.link.live import Live
    from somnode_firmware.storage.setup import Setup
    from somnode_protocol.fields import Map

    # For each command, the function that turns its request into its reply.
    Handlers: TypeAlias = dict[str, Callable[[Map], Map]]

FILES = "somnode_firmware.link.files"
UPLOAD = "somnode_firmware.link.upload"
SUPERVISION = "somnode_firmware.link.supervision"
STEERING = "somnode_firmware.link.steering"
MAINTENANCE = "somnode_firmware.link.maintenance"

# The commands that each module answers. All but this one are loaded only when they are needed.
MODULES = {
    __name__: (
        messages.HELLO,
        messages.STATUS,
        messages.START,
        messages.STOP,
        messages.HOLD,
        messages.DECISIONS,
        messages.RAW,
    ),
    FILES: (
        messages.SETTINGS,
        messages.LOGS,
        messages.READ,
        messages.DIGEST,
        messages.ERASE,
        messages.CARD_FILES,
        messages.CARD_READ,
        messages.CARD_DIGEST,
    ),
    UPLOAD: (
        messages.UPLOAD_BEGIN,
        messages.UPLOAD_CHUNK,
        messages.UPLOAD_COMMIT,
        messages.REPLAY_CHUNK,
    ),
    SUPERVISION: (messages.CLOCK, messages.ACKNOWLEDGE),
    STEERING: (
        messages.PAUSE,
        messages.RESUME,
        messages.NOTE,
        messages.AMEND_CHUNK,
        messages.AMEND,
    ),
    MAINTENANCE: (messages.PROBE, messages.FIRE, messages.TESTS, messages.LEAVE),
}


def load_module_for(command: str) -> str:
    """Load the module that answers a command, in place of the last one, and return its name."""
    for name, commands in MODULES.items():
        if command in commands:
            if name not in sys.modules:
                heap.unload_modules()
                with heap.CompactAllocation():
                    __import__(name)
            return name
    raise Refusal(f"the firmware has no command {command}", messages.UNKNOWN_COMMAND)


class BasicCommands:
    """The commands that a host polls with, and those that must work however full the heap is."""

    def __init__(
        self,
        hardware: "Hardware",
        live: "Live",
        setup: "Setup | None",
        status: "Callable[[], Map]",
        start: "Callable[[bool], int]",
        stop: "Callable[[int], int | None]",
        hold: "Callable[[int], None]",
    ) -> None:
        self._hardware, self._live, self._setup = hardware, live, setup
        self._board_status, self._start_run = status, start
        self._stop_run, self._hold_stimuli = stop, hold

    def handlers(self) -> "Handlers":
        """Return the function that answers each command."""
        return {
            messages.HELLO: self._hello,
            messages.STATUS: self._status,
            messages.START: self._start,
            messages.STOP: self._stop,
            messages.HOLD: self._hold,
            messages.DECISIONS: self._live.decisions,
            messages.RAW: self._live.raw,
        }

    def _hello(self, request: "Map") -> "Map":
        return {
            "firmware": RELEASE,
            "protocol": messages.VERSION,
            "formats": {
                "log": records.VERSION,
                "template": envelope.TEMPLATE.version,
                "setup": envelope.SETUP.version,
            },
            "board": self._hardware.board_id,
            "model": self._hardware.model,
            "runtime": sys.implementation.name,
            "cage": self._setup.names["cage"] if self._setup else None,
            "rate_hz": RATE_HZ,
            "channels": self._live.labels,
            "inputs": sorted(settings.INPUTS),
            "methods": sorted(SCORERS),
            "model_keys": ("after_stimulus", "changes", "weight_q8"),
            "stimuli": self._hardware.outputs.kinds,
            "commands": sorted(command for commands in MODULES.values() for command in commands),
        }

    def _status(self, request: "Map") -> "Map":
        status = self._board_status()
        if request.get("heap") is True:
            status["heap_free_bytes"] = heap.free_bytes()
        return status

    def _start(self, request: "Map") -> "Map":
        return {"run": self._start_run(True)}

    def _stop(self, request: "Map") -> "Map":
        return {"run": self._stop_run(records.STOPPED)}

    def _hold(self, request: "Map") -> "Map":
        self._hold_stimuli(fields.integer(request, "seconds", 0, limits.HOLD_S) * TICKS_PER_S)
        return {}
