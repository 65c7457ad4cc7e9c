"""USB serial, which must never keep the loop waiting for long."""

import select
import sys
import time

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_PIECE_BYTES = 256
_PACKET_BYTES = 64
_WRITE_MS = 400
_BLOCKED_MS = 1000


class UsbPort:
    """The line to a host. Nothing is read while `held` is set."""

    def __init__(self, time_left_ms: "Callable[[], int]") -> None:
        self._time_left_ms = time_left_ms
        self._in: Any = sys.stdin.buffer
        self._out: Any = sys.stdout.buffer
        self._poll: Any = select.poll()
        self._poll.register(sys.stdin, select.POLLIN)
        self._room: Any = select.poll()
        self._room.register(sys.stdout, select.POLLOUT)
        self._byte = bytearray(1)
        self._piece = bytearray(_PIECE_BYTES)
        self.held = False

    def wait(self, milliseconds: int) -> bool:
        """Sleep until a byte has come, or the time is up."""
        for _ in self._poll.ipoll(milliseconds):
            return True
        return False

    def read(self) -> bytes:
        """Return what has arrived, up to the end of a frame, so that samples come first."""
        size = 0
        while not self.held and size < _PIECE_BYTES and self.wait(0):
            self._in.readinto(self._byte)
            self._piece[size] = self._byte[0]
            size += 1
            if not self._byte[0]:
                break
        return bytes(self._piece[:size]) if size else b""

    def write(self, data: bytes) -> None:
        """Send a reply, or give up on a host that is gone or slow. It will ask again.

        MicroPython's own timeout of 500 ms starts afresh whenever the host takes a packet, so it
        is given one packet at a time. Polling promises room for one byte only, and a packet that
        does not fit can block for two timeouts. With less time than that, bytes go singly.
        """
        began, view = time.ticks_ms(), memoryview(data)
        size = _PACKET_BYTES if self._time_left_ms() > _WRITE_MS + _BLOCKED_MS else 1
        for at in range(0, len(data), size):
            left_ms = _WRITE_MS - time.ticks_diff(time.ticks_ms(), began)
            if left_ms <= 0 or not any(self._room.ipoll(left_ms)):
                return
            self._out.write(view[at : at + size])
