"""A cage's settings and template. They travel and are stored as one, so they change as one."""

from binascii import hexlify

from somnode_firmware import watchdog
from somnode_protocol import cbor, envelope, fields, settings

TYPE_CHECKING = False
if TYPE_CHECKING:
    from array import array
    from typing import Any

    from somnode_firmware.storage.disk import Disk
    from somnode_protocol.fields import Map

FILE = "setup.bin"
AMENDED_FILE = "amended.bin"  # a setup that is arriving during a run
NAMES = ("experiment", "cage", "animal")
REPLAY_SUFFIX = ".replay"
REPLAY_PIECE_ENTRIES = 64


def replay_file(digest: bytes) -> str:
    """Return the name of the replay with this hash.

    A replay is named by its content, so a new one cannot disturb the settings in force.
    """
    return hexlify(digest[:8]).decode() + REPLAY_SUFFIX


def decoded_phase(sealed: "memoryview") -> "Any":
    """Decode one of several phases. Going through them all is a board's slowest work."""
    watchdog.feed()
    return cbor.loads(sealed)


def replay_piece(disk: "Disk", setup: "Setup", index: int) -> bytes:
    """Return the entries of the replay that share one checksum."""
    first = index * REPLAY_PIECE_ENTRIES
    count = min(REPLAY_PIECE_ENTRIES, (setup.replay or {})["entries"] - first)
    return disk.salvage(setup.replay_file, len(settings.REPLAY_HEAD) + 4 * first, 4 * count)


class Setup:
    """A checked setup, as `preflight.checked_setup` makes it.

    Decoded, the documents take ten times the memory, so each is decoded when it is needed.
    """

    sealed: bytes
    sha256: bytes
    template_sha256: "bytes | None"
    names: "Map"
    input: "Map"
    replay: "Map | None"
    replay_file: str
    replay_checksums: "array[int]"
    sealed_phases: "list[memoryview]"
    stimuli: "set[str]"
    bands: "list[Any]"
    three_state: bool
    standby: "str | None"

    def body(self) -> "Map":
        """Return the settings and the sealed templates. The phases stay encoded."""
        body = cbor.loads(envelope.SETUP.view(self.sealed), "phases")
        return fields.as_map(body, "the setup", ("settings", "template", "floors"))

    def settings(self) -> "Map":
        """Return the settings. Their phases can be gone through once, and are decoded then."""
        top = fields.as_map(self.body()["settings"], "settings")
        top["phases"] = map(decoded_phase, self.sealed_phases)
        return top

    def phase(self, index: int) -> "Map":
        """Return one phase. This needs little memory, and so may be called during a run."""
        return fields.as_map(cbor.loads(self.sealed_phases[index]), "a phase")

    def template(self, index: int = 0) -> "Map | None":
        """Return a template. The first is the one that acts, and any others are piezo sensors'."""
        body = self.body()
        data = body["floors"][index - 1] if index else body.get("template")
        return fields.as_map(cbor.loads(envelope.TEMPLATE.view(data)), "it") if data else None
