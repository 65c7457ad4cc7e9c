"""The wrapping of a stored document: four letters, a version byte, CBOR and a CRC-32."""

from somnode_protocol import framing, messages
from somnode_protocol.fields import Refusal


class Envelope:
    """One kind of stored document, with the latest version that this release reads."""

    def __init__(self, name: str, magic: bytes, version: int) -> None:
        self.name = name
        self.magic = magic
        self.version = version

    def seal(self, body: bytes) -> bytes:
        """Wrap CBOR as a document of this kind."""
        return framing.with_crc(self.magic + bytes([self.version]) + body)

    def open(self, data: bytes) -> bytes:
        """Return a document's CBOR. Raises Refusal if it is of another kind, damaged or newer."""
        return bytes(self.view(data))

    def view(self, data: bytes) -> memoryview:
        """Return the CBOR as `open` does, without copying it."""
        if data[:4] != self.magic:
            raise Refusal(f"it is not a somnode {self.name}")
        if len(data) < 10 or not framing.has_crc(data):
            raise Refusal(f"the {self.name} is damaged: its checksum is wrong", messages.DAMAGED)
        if data[4] > self.version:
            raise Refusal(
                f"the {self.name} has format version {data[4]},"
                f" and this release reads up to version {self.version}",
                messages.NEWER_VERSION,
            )
        return memoryview(data)[5:-4]


TEMPLATE = Envelope("template", b"SNTP", 1)
SETUP = Envelope("setup", b"SNSU", 1)
BOOTS = Envelope("list of boots", b"SNBT", 1)
TESTS = Envelope("list of test pulses", b"SNTS", 1)
CHECKPOINT = Envelope("checkpoint", b"SNCP", 1)
ALARMS = Envelope("list of alarms", b"SNAL", 1)
