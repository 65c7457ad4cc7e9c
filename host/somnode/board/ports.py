"""Opens a link to a board, through whichever somnode process already has its port.

A serial port has one owner. A process that keeps ports open for long shares them, so that other
commands go on working. If it ends, those that were going through it open the port themselves.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

from somnode.board import claims
from somnode.board.line import Line, SerialLine, WireMessage
from somnode.board.link import Link, open_port
from somnode.model.errors import SomnodeError

if TYPE_CHECKING:
    from somnode.board.port_owner import PortOwner

# When an owner ends, several processes may reach for its port at once.
_TAKEOVER_TRIES = 5
_TAKEOVER_WAIT_S = 0.3

_lock = threading.Lock()
_owner: "PortOwner | None" = None
_sharers = 0


@contextmanager
def sharing_ports() -> Iterator[None]:
    """Share every port that this process opens during the block. Blocks may overlap."""
    from somnode.board.port_owner import PortOwner

    global _owner, _sharers
    with _lock:
        _owner, _sharers = _owner or PortOwner(), _sharers + 1
    try:
        yield
    finally:
        with _lock:
            _sharers -= 1
            if _owner and not _sharers:
                ending, _owner = _owner, None
                ending.close()


@contextmanager
def reserved(port: str) -> Iterator[None]:
    """Have any owner close a port, and keep other somnode processes off it during the block."""
    from somnode.board.relay import RelayLine

    claim = claims.of_another(port)
    claims.make(port, 0, "")
    try:
        if claim and claim.tcp_port:
            with closing(RelayLine(port, claim)) as line:
                line.ask_for_release()
        yield
    finally:
        claims.withdraw(port)


def open_link(port: str, timeout_s: float, interrupted: threading.Event | None = None) -> Link:
    """Return a link to the board on a port. Raises SomnodeError if the port cannot be opened."""
    is_shared = _owner or claims.of_another(port)
    return Link(_SharedLine(port) if is_shared else open_port(port), timeout_s, interrupted)


def _line_to(port: str) -> Line:
    from somnode.board.relay import RelayLine

    owner = _owner
    if not (owner and owner.has(port)) and (claim := claims.of_another(port)):
        if not claim.tcp_port:
            raise SomnodeError(f"{port} is busy, since its board is being flashed.")
        return RelayLine(port, claim)
    return owner.line_to(port) if owner else SerialLine(open_port(port))


class _SharedLine(Line):
    """Goes through a port's owner, and finds the next when that one has gone.

    A request keeps its id when it is sent again, so the board does not act on it twice.
    """

    def __init__(self, port: str) -> None:
        self.port = port
        self._line: Line | None = _line_to(port)

    def exchange(self, request: WireMessage, timeout_s: float) -> WireMessage | None:
        from somnode.board.relay import OwnerGone

        if not self._line:
            raise ConnectionError
        try:
            return self._line.exchange(request, timeout_s)
        except OwnerGone:
            return self._take_over(request, timeout_s)

    def _take_over(self, request: WireMessage, timeout_s: float) -> WireMessage | None:
        for _ in range(_TAKEOVER_TRIES):
            self.close()
            try:
                self._line = _line_to(self.port)
                return self._line.exchange(request, timeout_s)
            except (OSError, SomnodeError):
                time.sleep(_TAKEOVER_WAIT_S)
        raise ConnectionError

    def close(self) -> None:
        line, self._line = self._line, None
        if line:
            line.close()
