"""Answers requests. The board never speaks first, because a write to an unread port stalls it."""

import struct
from binascii import crc32

from somnode_firmware.heap import CompactAllocation
from somnode_protocol import cbor, fields, framing, messages
from somnode_protocol.fields import Refusal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from somnode_firmware.drivers.interfaces import Outputs, Port
    from somnode_protocol.fields import Map

_REMEMBERED = 8
# Of older requests, only the id and the checksum are kept.
_RECOGNISED = 64
_KEY_BYTES = 8
_NO_MEMORY = "it has too little memory for that"


class Server:
    """Reads requests from a port, has `handle` answer each, and sends the replies.

    A repeat of a command that must act once gets its first reply again. A command that fails
    unexpectedly turns the outputs off.
    """

    def __init__(
        self, port: "Port", outputs: "Outputs", handle: "Callable[[str, Map], Map]"
    ) -> None:
        self._port, self._outputs, self._handle = port, outputs, handle
        self._deframer = framing.Deframer()
        self._replies: list[tuple[bytes, bytes]] = []
        self._acted = bytearray(_RECOGNISED * _KEY_BYTES)

    def poll(self) -> None:
        """Answer whatever requests have arrived. Never waits for one."""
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
            frame = self._frame_if_it_fits(number, command, request)
            if not frame:
                with CompactAllocation():  # garbage may have scattered the first attempt
                    frame = self._frame_if_it_fits(number, command, request)
            return frame or _frame(number, {"error": messages.NO_MEMORY, "message": _NO_MEMORY})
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

    def _frame_if_it_fits(self, number: int, command: str, request: "Map") -> "bytes | None":
        try:
            reply = self._run(command, request)
            return None if reply.get("error") == messages.NO_MEMORY else _frame(number, reply)
        except MemoryError:
            return None

    def _run(self, command: str, request: "Map") -> "Map":
        try:
            # Any release can greet any other, and can stop it.
            newer = fields.integer(request, "v", 1, 0xFFFF) > messages.VERSION
            if newer and command not in (messages.HELLO, messages.STOP):
                raise Refusal(
                    f"the firmware speaks protocol version {messages.VERSION} at the most",
                    messages.NEWER_VERSION,
                )
            return {"ok": self._handle(command, request)}
        except Refusal as refusal:
            return {"error": refusal.code, "message": refusal.message}
        except MemoryError:
            return {"error": messages.NO_MEMORY, "message": _NO_MEMORY}
        except OSError as error:
            return {"error": messages.STORAGE, "message": f"its storage failed ({error})"[:200]}
        except Exception as error:  # a fault in one command must not end a run
            self._outputs.off()
            return {"error": messages.INTERNAL, "message": repr(error)[:200]}


def _frame(number: int, reply: "Map") -> bytes:
    reply["v"] = messages.VERSION
    reply["id"] = number
    return framing.encode(cbor.dumps(reply))
