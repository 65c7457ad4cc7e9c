"""Answers requests. The board never speaks first, because a write to an unread port stalls it."""

import struct
from binascii import crc32

from somnode_firmware.heap import CompactAllocation
from somnode_firmware.link import commands
from somnode_protocol import cbor, fields, framing, messages
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from somnode_firmware.station import Station
    from somnode_protocol.fields import Map

_REMEMBERED = 8
# Of older requests, only the id and the checksum are kept.
_RECOGNISED = 64
_KEY_BYTES = 8
_NO_MEMORY = "it has too little memory for that"


class Server:
    def __init__(self, station: "Station") -> None:
        self._station = station
        self._port = station.hardware.port
        self._deframer = framing.Deframer()
        self._replies: list[tuple[bytes, bytes]] = []
        self._acted = bytearray(_RECOGNISED * _KEY_BYTES)

    def poll(self) -> None:
        try:
            data = self._port.read()
            for payload in self._deframer.feed(data) if data else ():
                reply = self._answer(payload)
                if reply:
                    self._port.write(reply)
        except MemoryError:
            pass  # the host asks again, and nothing that it sends may end a run

    def _answer(self, payload: bytes) -> "bytes | None":
        try:
            request = fields.as_map(cbor.loads(payload), "a request")
            number = fields.integer(request, "id", 0, 0xFFFFFFFF)
            command = fields.as_name(request.get("cmd"), "cmd")
        except Refusal:
            return None  # there is nobody to answer: it may be the echo of a reply
        if command not in messages.ACT_ONCE:
            try:
                return _frame(number, self._run(command, request))
            except MemoryError:
                return _frame(number, {"error": messages.NO_MEMORY, "message": _NO_MEMORY})
        key = struct.pack("<II", number, crc32(payload))
        for remembered, frame in self._replies:
            if remembered == key:
                return frame
        if key in bytes(self._acted):
            return None  # its host has long since moved on
        with CompactAllocation():  # these are the commands that leave something behind
            self._acted[:] = self._acted[_KEY_BYTES:] + key
            frame = _frame(number, self._run(command, request))
            key = bytes(self._acted[-_KEY_BYTES:])  # the first was made amid the garbage
            self._replies = self._replies[1 - _REMEMBERED :] + [(key, frame)]
        return frame

    def _run(self, command: str, request: "Map") -> "Map":
        try:
            # Any release can greet any other, and can stop it.
            newer = fields.integer(request, "v", 1, 0xFFFF) > messages.VERSION
            if newer and command not in (messages.HELLO, messages.STOP):
                raise Refusal(
                    f"the firmware speaks protocol version {messages.VERSION} at the most",
                    messages.NEWER_VERSION,
                )
            return {"ok": commands.handle(self._station, command, request)}
        except Refusal as refusal:
            return {"error": refusal.code, "message": refusal.message}
        except MemoryError:
            return {"error": messages.NO_MEMORY, "message": _NO_MEMORY}
        except OSError as error:
            return {"error": messages.STORAGE, "message": f"its storage failed ({error})"[:200]}
        except Exception as error:  # a fault in one command must not end a run
            self._station.hardware.outputs.off()
            return {"error": messages.INTERNAL, "message": repr(error)[:200]}


def _frame(number: int, reply: "Map") -> bytes:
    reply["v"] = messages.VERSION
    reply["id"] = number
    return framing.encode(cbor.dumps(reply))
