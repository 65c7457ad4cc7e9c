"""A cage's settings and template. They travel and are stored as one, so they change as one."""

from binascii import hexlify
from hashlib import sha256

from somnode_firmware.link import cbor
from somnode_protocol import envelope, fields, limits, messages, settings
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.node import Node
    from somnode_protocol.fields import Map

FILE = "setup.bin"
NAMES = ("experiment", "cage", "animal")
REPLAY_SUFFIX = ".replay"


def replay_file(digest: bytes) -> str:
    """A replay is named by its content, so a new one cannot disturb the settings in force."""
    return hexlify(digest[:8]).decode() + REPLAY_SUFFIX


class Setup:
    """Raises Refusal unless all of `sealed` is valid.

    Decoded, the documents take ten times the memory, so each is decoded when it is needed.
    """

    def __init__(self, sealed: bytes) -> None:
        from somnode_protocol import rules, template

        self.sealed = sealed
        self.sha256 = sha256(sealed).digest()
        body = self._body()
        checked = rules.check(body.get("settings"), "template" in body, cbor.loads)
        stored = (
            fields.binary(body, "template", 1, limits.UPLOAD_BYTES) if "template" in body else b""
        )
        self.names: Map = {key: checked.get(key) for key in NAMES}
        self.input: Map = checked.get("input", settings.DEFAULT_INPUT)
        self._replay: Map | None = checked.get("replay")
        self.replay_file = replay_file(self._replay["sha256"]) if self._replay else ""
        self._phases: list[bytes] = checked["phases"]
        self._stimuli, targets = set(), set()
        for phase in map(cbor.loads, checked["phases"]):
            targets.update(phase.get("deprive", ()))
            if "stimulus" in phase:
                self._stimuli.add(phase["stimulus"]["type"])
        self.template_sha256 = sha256(stored).digest() if stored else None
        self.bands = template.DEFAULT_BANDS
        self.three_state = "three_state" in checked
        others = self.input.get("floors", 0) - rules.has_floors_alone(checked)
        for i, data in enumerate(
            [stored] + fields.as_list(body.get("floors", []), "floors", others, others)
        ):
            if data or i:
                data = fields.binary({"floors": data}, "floors", 1, limits.UPLOAD_BYTES)
                decoded = template.check(cbor.loads(envelope.TEMPLATE.view(data)))
                rules.check_template(decoded, targets, checked, i)
                if decoded["method"] != "piezo":
                    self.bands = decoded["bands"]

    def _body(self) -> "Map":
        body = cbor.loads(envelope.SETUP.view(self.sealed), "phases")
        return fields.as_map(body, "the setup", ("settings", "template", "floors"))

    def settings(self) -> "Map":
        """Its phases can be gone through once, and are decoded as that happens."""
        top = fields.as_map(self._body()["settings"], "settings")
        top["phases"] = map(cbor.loads, self._phases)
        return top

    def phase(self, index: int) -> "Map":
        """Unlike `settings`, this needs little memory, and so may be called during a run."""
        return fields.as_map(cbor.loads(self._phases[index]), "a phase")

    def template(self, index: int = 0) -> "Map | None":
        """The first is the one that acts, and any others are floors'."""
        body = self._body()
        data = body["floors"][index - 1] if index else body.get("template")
        return fields.as_map(cbor.loads(envelope.TEMPLATE.view(data)), "it") if data else None

    def require(self, node: "Node") -> None:
        """Raises Refusal unless the board has the outputs and the replay that these name."""
        for kind in self._stimuli:
            if kind not in node.hardware.outputs.kinds:
                raise Refusal(f"the board has no {kind}")
        if self._replay:
            digest, size = sha256(b""), len(settings.REPLAY_HEAD) + 4 * self._replay["entries"]
            for at in range(0, size, limits.CHUNK_BYTES):
                wanted = min(limits.CHUNK_BYTES, size - at)
                digest.update(node.disk.salvage(self.replay_file, at, wanted))
            if digest.digest() != self._replay["sha256"]:
                if node.disk.size(self.replay_file) is not None:
                    node.disk.remove(self.replay_file)
                raise Refusal("the replay is missing or damaged; push again", messages.DAMAGED)
