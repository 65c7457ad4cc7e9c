"""The commands that concern a board's wiring."""

from somnode_protocol import actuators, fields, limits, messages, settings
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.control.environment import Environment
    from somnode_firmware.control.test_pulses import TestPulses
    from somnode_firmware.control.timekeeper import Timekeeper
    from somnode_firmware.drivers.interfaces import Hardware
    from somnode_firmware.link.commands import Handlers
    from somnode_firmware.storage.card import Card
    from somnode_firmware.storage.setup import Setup
    from somnode_protocol.fields import Map

UNLOADABLE = True  # see heap.unload_modules


class MaintenanceCommands:
    """Answers the commands that look for peripherals, give test pulses and leave the firmware."""

    def __init__(
        self,
        hardware: "Hardware",
        timekeeper: "Timekeeper",
        environment: "Environment",
        card: "Card",
        setup: "Setup | None",
        test_pulses: "Callable[[], TestPulses]",
        test_leads: "Callable[[bool], None]",
        require_idle: "Callable[[], None]",
    ) -> None:
        self._hardware, self._timekeeper, self._environment = hardware, timekeeper, environment
        self._card, self._setup, self._test_pulses = card, setup, test_pulses
        self._test_leads, self._require_idle = test_leads, require_idle

    def handlers(self) -> "Handlers":
        """Return the function that answers each command."""
        return {
            messages.PROBE: self._probe,
            messages.FIRE: self._fire,
            messages.TESTS: self._tests,
            messages.LEAVE: self._leave,
        }

    def _probe(self, request: "Map") -> "Map":
        self._require_idle()
        hardware = self._hardware
        self._timekeeper.find()
        self._environment.begin(hardware.now_ms())
        try:
            self._card.mount()
        except OSError:
            pass  # status tells why
        self._test_leads(request.get("leads") is True)
        front_end = hardware.find_front_end() if hardware.input.kind == settings.ANALOG else None
        return {"front_end": front_end, "button_down": hardware.pressed()}

    def _fire(self, request: "Map") -> "Map":
        kind = request.get("output")
        if kind not in self._hardware.outputs.kinds + (actuators.SYNC,):
            raise Refusal("the board has no such output")
        plan = {"type": kind, "pulse_ms": fields.integer(request, "pulse_ms", 1, limits.PULSE_MS)}
        if actuators.named(str(kind)).moves:
            plan["angle_deg"] = fields.integer(request, "angle_deg", 1, limits.ANGLE_DEG)
        self._require_idle()
        self._test_pulses().fire(plan, self._setup)
        return {}

    def _tests(self, request: "Map") -> "Map":
        saved = self._test_pulses().record()
        return {"total": saved["total"], "latest": saved["latest"]}

    def _leave(self, request: "Map") -> "Map":
        self._require_idle()
        if request.get("to") not in (messages.REPL, messages.BOOTLOADER):
            raise Refusal("to must be repl or bootloader")
        self._card.close()
        self._hardware.leaving = request["to"]
        return {}
