"""The commands that concern a board's wiring."""

from somnode_firmware.control import trials
from somnode_protocol import fields, limits, messages, settings
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.station import Station
    from somnode_protocol.fields import Map


def probe(station: "Station", request: "Map") -> "Map":
    station.node.require_idle()
    hardware = station.hardware
    station.timekeeper.look()
    station.environment.begin(hardware.now_ms())
    try:
        station.card.mount()
    except OSError:
        pass  # status tells why
    if request.get("leads") is True:
        station.testing_ms = hardware.now_ms()
    hardware.input.test_leads(request.get("leads") is True)
    return {
        "front_end": hardware.find_front_end() if hardware.input.kind == settings.ANALOG else None,
        "button_down": hardware.pressed(),
    }


def fire(station: "Station", request: "Map") -> "Map":
    kind = request.get("output")
    if kind not in station.hardware.outputs.kinds + (settings.SYNC,):
        raise Refusal("the board has no such output")
    plan = {"type": kind, "pulse_ms": fields.integer(request, "pulse_ms", 1, limits.PULSE_MS)}
    if kind == settings.SERVO:
        plan["angle_deg"] = fields.integer(request, "angle_deg", 1, limits.ANGLE_DEG)
    trials.fire(station.node, plan)
    return {}


def tests(station: "Station", request: "Map") -> "Map":
    saved = trials.record(station.node)
    return {"total": saved["total"], "latest": saved["latest"]}


def leave(station: "Station", request: "Map") -> "Map":
    station.node.require_idle()
    if request.get("to") not in (messages.REPL, messages.BOOTLOADER):
        raise Refusal("to must be repl or bootloader")
    station.card.close()
    station.hardware.leaving = request["to"]
    return {}
