"""What carries a request to a board and brings back its reply."""

import time
from abc import ABC, abstractmethod
from typing import Any, Protocol

import cbor2

from somnode_protocol import framing

# A request or a reply, decoded.
WireMessage = dict[str, Any]

_FIRST_RETRY_SHARE = 1 / 20
_BACKOFF = 1.3


class SerialPort(Protocol):
    """As much of a pyserial port as a link needs."""

    @property
    def port(self) -> object:
        """The port's name."""

    def read(self, size: int, /) -> bytes:
        """Return up to `size` of the bytes that have arrived, without waiting."""

    def write(self, data: bytes, /) -> object:
        """Send bytes to the board."""

    def close(self) -> None:
        """Release the port."""


class Line(ABC):
    """A way to the board on one `port`."""

    port: str

    @abstractmethod
    def exchange(self, request: WireMessage, timeout_s: float) -> WireMessage | None:
        """Return the reply, or None if none comes in time. Raises OSError if the port is lost."""

    @abstractmethod
    def close(self) -> None:
        """Release the port."""


class SerialLine(Line):
    """A port that this process has open. Noise is skipped, and the request is sent again."""

    def __init__(self, serial: SerialPort) -> None:
        self.port = str(serial.port)
        self._serial = serial
        self._deframer = framing.Deframer()

    def close(self) -> None:
        """Release the port."""
        # pyserial leaves a socket open if the other end has already gone.
        socket = getattr(self._serial, "_socket", None)
        self._serial.close()
        if socket:
            socket.close()

    def exchange(self, request: WireMessage, timeout_s: float) -> WireMessage | None:
        """Send the request, more and more seldom, until its own reply has come."""
        frame = framing.encode(cbor2.dumps(request, canonical=True))
        began = sent = time.monotonic()
        interval_s, skipped = timeout_s * _FIRST_RETRY_SHARE, self._deframer.skipped
        self._serial.write(frame)
        while True:
            now, data = time.monotonic(), self._serial.read(4096)
            for payload in self._deframer.feed(data):
                if reply := _reply_to(request, payload):
                    return reply
            if now >= began + timeout_s:  # only after a read: this host may have been held up
                return None
            # Damage is probably the reply itself, so there is less reason to wait.
            damaged = self._deframer.skipped > skipped
            if now > sent + interval_s / (8 if damaged else 1):
                self._serial.write(frame)
                sent, skipped, interval_s = now, self._deframer.skipped, interval_s * _BACKOFF
            if not data:
                time.sleep(min(0.0002 + (now - began) / 10, 0.02))


def _reply_to(request: WireMessage, payload: bytes) -> WireMessage | None:
    try:
        reply = cbor2.loads(payload)
    except (cbor2.CBORError, ValueError):
        return None
    if not isinstance(reply, dict) or reply.get("id") != request["id"]:
        return None
    return reply if "error" in reply or isinstance(reply.get("ok"), dict) else None
