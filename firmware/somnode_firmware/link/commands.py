"""The table of commands, and those that are always at hand. `protocol/README.md` specifies them."""

import sys

from somnode_firmware import heap
from somnode_firmware.dsp import features
from somnode_firmware.scorers import SCORERS, decision
from somnode_firmware.storage.setup import NAMES
from somnode_firmware.storage.unacknowledged import alarm_names
from somnode_protocol import RELEASE, envelope, fields, limits, messages, records, settings, stages
from somnode_protocol.fields import Refusal
from somnode_protocol.timebase import RATE_HZ, TICKS_PER_S

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.station import Station
    from somnode_protocol.fields import Map

# A command is the function of its name in one of these modules, which is loaded when it is needed.
_HOMES = {
    "commands": (
        messages.HELLO,
        messages.STATUS,
        messages.START,
        messages.STOP,
        messages.HOLD,
        messages.DECISIONS,
        messages.RAW,
    ),
    "files": (
        messages.SETTINGS,
        messages.LOGS,
        messages.READ,
        messages.DIGEST,
        messages.ERASE,
        messages.CARD_FILES,
        messages.CARD_READ,
        messages.CARD_DIGEST,
    ),
    "upload": (
        messages.UPLOAD_BEGIN,
        messages.UPLOAD_CHUNK,
        messages.UPLOAD_COMMIT,
        messages.REPLAY_CHUNK,
    ),
    "supervision": (messages.CLOCK, messages.ACKNOWLEDGE),
    "maintenance": (messages.PROBE, messages.FIRE, messages.TESTS, messages.LEAVE),
}


def handle(station: "Station", command: str, request: "Map") -> "Map":
    for home, commands in _HOMES.items():
        if command in commands:
            name = "somnode_firmware.link." + home
            if name not in sys.modules:
                heap.unload_modules()
                with heap.CompactAllocation():
                    __import__(name)
            result: Map = getattr(sys.modules[name], command)(station, request)
            return result
    raise Refusal(f"the firmware has no command {command}", messages.UNKNOWN_COMMAND)


def hello(station: "Station", request: "Map") -> "Map":
    node = station.node
    return {
        "firmware": RELEASE,
        "protocol": messages.VERSION,
        "formats": {
            "log": records.VERSION,
            "template": envelope.TEMPLATE.version,
            "setup": envelope.SETUP.version,
        },
        "board": node.hardware.board_id,
        "model": node.hardware.model,
        "runtime": sys.implementation.name,
        "cage": node.setup.names["cage"] if node.setup else None,
        "rate_hz": RATE_HZ,
        "channels": node.live.labels,
        "inputs": sorted(settings.INPUTS),
        "methods": sorted(SCORERS) + ["piezo"],
        "stimuli": node.hardware.outputs.kinds,
        "commands": sorted(command for commands in _HOMES.values() for command in commands),
    }


def status(station: "Station", request: "Map") -> "Map":
    node = station.node
    setup, pipeline, scorer = node.setup, node.pipeline, node.pipeline.scorer
    signal = node.live.health()
    signal["levels"] = levels = list(pipeline.features.rows[features.LEVELS :])
    signal["expected"] = scorer and [
        scorer.expected(scorer.likeliest(), level) for level in range(len(levels))
    ]
    signal["crossings"] = pipeline.features.rows[features.CROSSINGS]
    source, error = node.hardware.input.describe(), station.timekeeper.crystal_error
    source["reference"] = "crystal" if error is None else "rtc"
    if error is not None and source["measured_hz"]:
        source["measured_hz"] *= 1 + error
    peripherals = {"ds3231": station.timekeeper.state, "card": station.card.state}
    peripherals.update(station.environment.states)
    result: Map = {
        "running": node.run is not None,
        "utc_ms": node.utc_ms(),
        "tick": node.live.tick,
        "stage": stages.NAMES[pipeline.decisions[decision.STAGE]],
        "confidence": pipeline.decisions[decision.CONFIDENCE],
        "signal": signal,
        "floors": [each.status() for each in pipeline.floors],
        "free_bytes": node.disk.free_bytes,
        "problem": node.problem,
        "unacknowledged": alarm_names(node.unacknowledged.bits),
        "run": node.run.status() if node.run else node.last_run,
        "setup_sha256": setup and setup.sha256,
        "template_sha256": setup and setup.template_sha256,
        "input": source,
        "peripherals": peripherals,
        "environment": station.environment.readings,
        "triggers": station.triggers,
        "boots": station.boots,
    }
    for key in NAMES:
        result[key] = setup and setup.names[key]
    if request.get("heap") is True:
        result["heap_free_bytes"] = heap.free_bytes()
    return result


def start(station: "Station", request: "Map") -> "Map":
    node = station.node
    node.require_idle()
    if node.setup and node.utc_ms() is None:
        raise Refusal("the board's clock is not set", messages.NOT_READY)
    return {"run": node.start().number}


def stop(station: "Station", request: "Map") -> "Map":
    run = station.node.run
    station.node.stop(records.STOPPED)
    return {"run": run.number if run else None}


def hold(station: "Station", request: "Map") -> "Map":
    """Turn the outputs off, and withhold every stimulus for some seconds. The run goes on."""
    seconds, run = fields.integer(request, "seconds", 0, limits.HOLD_S), station.node.run
    if run:
        run.stimulator.held_until = run.tick + seconds * TICKS_PER_S
    if seconds:
        if run:
            run.stimulator.cut(run.tick)
        station.hardware.outputs.off()
    return {}


def decisions(station: "Station", request: "Map") -> "Map":
    return station.node.live.decisions(request)


def raw(station: "Station", request: "Map") -> "Map":
    return station.node.live.raw(request)
