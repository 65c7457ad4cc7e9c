"""Checks a setup as it is loaded, and as a run starts. No run keeps this in its heap."""

from array import array
from binascii import crc32
from hashlib import sha256

from somnode_firmware.heap import forget
from somnode_firmware.storage.setup import (
    NAMES,
    REPLAY_PIECE_ENTRIES,
    Setup,
    decoded_phase,
    replay_file,
    replay_piece,
)
from somnode_protocol import cbor, envelope, fields, limits, messages, settings
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.storage.disk import Disk
    from somnode_protocol.fields import Map

UNLOADABLE = True  # see heap.unload_modules

# A header, and room for some hours of stages and events.
_LEAST_FREE_BYTES = 32768


def checked_setup(sealed: bytes) -> Setup:
    """Return the setup that `sealed` holds. Raises Refusal unless all of it is valid."""
    setup = Setup()
    setup.sealed, setup.sha256 = sealed, sha256(sealed).digest()
    body = setup.body()
    checked = _checked_settings(body)
    forget(("somnode_protocol.rules",))  # a decoded template needs the room
    setup.names = {key: checked.get(key) for key in NAMES}
    setup.input = checked.get("input", settings.DEFAULT_INPUT)
    setup.replay = checked.get("replay")
    setup.replay_file = replay_file(setup.replay["sha256"]) if setup.replay else ""
    setup.sealed_phases = checked["phases"]
    setup.three_state = "three_state" in checked
    setup.standby = checked.get("standby")
    setup.stimuli, targets = set(), set()
    for phase in map(decoded_phase, checked["phases"]):
        targets.update(settings.targets_of(phase))
        if "stimulus" in phase:
            setup.stimuli.add(phase["stimulus"]["type"])
    _check_templates(setup, body, checked, targets)
    return setup


def _checked_settings(body: "Map") -> "Map":
    from somnode_protocol import rules

    return rules.check(body.get("settings"), "template" in body, decoded_phase)


def _check_templates(setup: Setup, body: "Map", checked: "Map", targets: "set[str]") -> None:
    """Check the main template and any piezo sensors' own, and note the hash and the bands."""
    from somnode_protocol import template, template_rules

    main = fields.binary(body, "template", 1, limits.UPLOAD_BYTES) if "template" in body else b""
    setup.template_sha256 = sha256(main).digest() if main else None
    setup.bands = template.DEFAULT_BANDS
    count = setup.input.get("floors", 0)
    if settings.is_piezo_only(checked):
        count -= 1  # the first sensor's template is the main one
    others = fields.as_list(body.get("floors", []), "floors", count, count)
    for index, data in enumerate([main] + others):
        if main or index:
            data = fields.binary({"floors": data}, "floors", 1, limits.UPLOAD_BYTES)
            decoded = template.check(cbor.loads(envelope.TEMPLATE.view(data)))
            template_rules.check_template(decoded, targets, checked, index)
            if template.sensor_of(decoded) == template.EEG:
                setup.bands = decoded["bands"]


def require(setup: Setup, disk: "Disk", output_kinds: "tuple[str, ...]") -> None:
    """Raise Refusal unless the board has the outputs and the replay that the setup names.

    It notes the replay's checksums, by which a run notices later damage.
    """
    for kind in setup.stimuli:
        if kind not in output_kinds:
            raise Refusal(f"the board has no {kind}")
    if setup.replay:
        digest = sha256(disk.salvage(setup.replay_file, 0, len(settings.REPLAY_HEAD)))
        pieces = (setup.replay["entries"] + REPLAY_PIECE_ENTRIES - 1) // REPLAY_PIECE_ENTRIES
        setup.replay_checksums = array("H", bytes(2 * pieces))
        for index in range(pieces):
            piece = replay_piece(disk, setup, index)
            digest.update(piece)
            setup.replay_checksums[index] = crc32(piece) & 0xFFFF
        if digest.digest() != setup.replay["sha256"]:
            if disk.size(setup.replay_file) is not None:
                disk.remove(setup.replay_file)
            raise Refusal("the replay is missing or damaged; push again", messages.DAMAGED)


def next_run_number(disk: "Disk", last_status: "Map | None") -> int:
    """Return the number for a new run. Raises Refusal if the flash has no room for its log."""
    from somnode_firmware.storage.archive import Archive

    disk.require(_LEAST_FREE_BYTES)
    return 1 + max([last_status["number"] if last_status else 0] + Archive(disk).numbers())
