"""Test pulses, which are given between runs. They have limits and a record of their own."""

from somnode_firmware.control.stimulus import Stimulus
from somnode_firmware.link import cbor
from somnode_firmware.uptime import since
from somnode_protocol import envelope, limits, messages
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.station import Station
    from somnode_firmware.storage.disk import Disk
    from somnode_protocol.fields import Map

_FILE = "tests.bin"
_KEPT = 16
_LEAST_REST_MS = 5000
_HOUR_MS = 3600000


def record(disk: "Disk") -> "Map":
    try:
        return dict(cbor.loads(envelope.TESTS.open(disk.read(_FILE))))
    except (OSError, Refusal):
        return {"total": 0, "latest": [], "spell": 0, "boot": 0, "at_ms": 0, "rests": {}}


def fire(station: "Station", plan: "Map") -> None:
    """Count and record the pulse first, so that no reset can hide it."""
    node, boot = station.node, station.boots[-1]["number"]
    node.require_idle()
    stimulus, saved, now_ms = Stimulus(plan), record(node.disk), node.hardware.now_ms()
    # The time before a reset is unknown, so only that since the boot counts as rest.
    waited_ms = since(saved["at_ms"] if saved["boot"] == boot else station.booted_ms, now_ms)
    rests = {kind: max(0, rest_ms - waited_ms) for kind, rest_ms in saved["rests"].items()}
    spell = saved["spell"] if waited_ms < _HOUR_MS else 0
    if rests.get(stimulus.kind):
        wait_s = (rests[stimulus.kind] + 999) // 1000
        raise Refusal(f"the {stimulus.kind} rests for {wait_s} s more", messages.NOT_READY)
    if spell >= limits.TESTS_PER_HOUR:
        raise Refusal(f"after {spell} test pulses the outputs rest for an hour", messages.NOT_READY)
    duty_ms = stimulus.on_ms(1) * 100 // limits.DUTY_PERCENT
    rests[stimulus.kind] = max(_LEAST_REST_MS, duty_ms, stimulus.length_ms(1))
    latest = saved["latest"][1 - _KEPT :] + [[stimulus.kind, stimulus.on_ms(1), node.utc_ms()]]
    saved.update({"total": saved["total"] + 1, "latest": latest, "spell": spell + 1})
    saved.update({"boot": boot, "at_ms": now_ms, "rests": rests})
    node.disk.replace(_FILE, envelope.TESTS.seal(cbor.dumps(saved)))
    stimulus.give(node.hardware.outputs, 1, saved["total"])
