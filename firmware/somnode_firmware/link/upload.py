"""The commands that upload. A setup collects in memory, and is stored once it has been checked."""

from hashlib import sha256

from somnode_firmware.heap import unload_modules
from somnode_firmware.storage import checkpoint
from somnode_firmware.storage.setup import FILE, REPLAY_SUFFIX, replay_file
from somnode_protocol import fields, limits, messages, settings
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.pipeline import Pipeline
    from somnode_firmware.station import Station
    from somnode_firmware.storage.setup import Setup
    from somnode_protocol.fields import Map


class Upload:
    def __init__(self, request: "Map") -> None:
        size = fields.integer(request, "size", 1, limits.UPLOAD_BYTES)
        self._sha256 = fields.binary(request, "sha256", 32, 32)
        self._data = bytearray(size)
        self._received = 0

    def add(self, request: "Map") -> int:
        offset = fields.integer(request, "offset", 0, self._received)
        chunk = fields.binary(request, "data", 1, len(self._data) - offset)
        self._data[offset : offset + len(chunk)] = chunk
        self._received = max(self._received, offset + len(chunk))
        return self._received

    def finish(self) -> bytes:
        data = bytes(memoryview(self._data)[: self._received])
        if sha256(data).digest() != self._sha256:
            raise Refusal("the upload is incomplete or does not match its hash", messages.DAMAGED)
        return data


def _begun(station: "Station") -> Upload:
    if not station.upload:
        raise Refusal("no upload has begun", messages.NOT_READY)
    return station.upload


def upload_begin(station: "Station", request: "Map") -> "Map":
    station.node.require_idle()
    station.upload = station.node.ended_run = None  # the heap is needed
    unload_modules(__name__)
    station.upload = Upload(request)
    return {}


def upload_chunk(station: "Station", request: "Map") -> "Map":
    return {"received": _begun(station).add(request)}


def _store(station: "Station") -> "tuple[Setup, Pipeline]":
    from somnode_firmware.storage.preflight import require, vetted

    node = station.node
    sealed, station.upload = _begun(station).finish(), None
    setup = vetted(sealed)
    require(setup, node)
    del require, vetted
    unload_modules(__name__)
    pipeline = node.pipeline_for(setup)
    if node.stale_checkpoint:  # with its settings back, that run would resume at the next boot
        checkpoint.discard(node.disk)
        node.stale_checkpoint = False
    node.disk.require(len(sealed))
    node.disk.replace(FILE, sealed)
    return setup, pipeline


def upload_commit(station: "Station", request: "Map") -> "Map":
    """On any failure the old settings stay."""
    node = station.node
    node.require_idle()
    _begun(station)
    # Checking a setup is the most that the heap ever holds, so the old scorer makes way.
    node.pipeline = None  # type: ignore[assignment]
    try:
        setup, pipeline = _store(station)
    except Exception:
        unload_modules(__name__)
        node.pipeline = node.pipeline_for(node.setup)
        raise
    node.setup, node.problem = setup, None
    node.connect(pipeline)
    for name in node.disk.names():
        if name.endswith(REPLAY_SUFFIX) and name != setup.replay_file:
            node.disk.remove(name)
    node.disk.recount()
    return {"setup_sha256": setup.sha256}


def replay_chunk(station: "Station", request: "Map") -> "Map":
    """Only a chunk that follows on is taken, so a repeat does nothing and a break is resumed."""
    station.node.require_idle()
    disk, name = station.node.disk, replay_file(fields.binary(request, "sha256", 32, 32))
    data = fields.binary(request, "data", 1, limits.CHUNK_BYTES)
    most = len(settings.REPLAY_HEAD) + 4 * limits.REPLAY_ENTRIES - len(data)
    if fields.integer(request, "offset", 0, most) == (disk.size(name) or 0):
        disk.require(len(data))
        disk.append(name, data)
    return {"received": disk.size(name) or 0}
