"""The ports that a long-running process has open, for its own threads and for other processes."""

import threading
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress

from somnode.board import claims
from somnode.board.line import Line, SerialLine, WireMessage
from somnode.board.link import open_port
from somnode.board.relay import OwnerGone, RelayServer


class _OpenPort:
    """One open port and the count of its `users`. Their requests go in the order that they came.

    A plain lock would let a download keep a stop waiting.
    """

    def __init__(self, name: str) -> None:
        self.line = SerialLine(open_port(name))
        self.users = 0
        self.is_open, self.has_answered = True, False
        self._changed = threading.Condition()
        self._queue: list[object] = []

    @contextmanager
    def turn(self) -> Iterator[None]:
        place = object()
        try:
            with self._changed:
                self._queue.append(place)
                self._changed.wait_for(lambda: self._queue[0] is place)
            yield
        finally:
            with self._changed:
                self._queue.remove(place)
                self._changed.notify_all()


class PortOwner:
    """Opens each port once, for as long as anything uses it, and claims it meanwhile."""

    def __init__(self) -> None:
        self._ports: dict[str, _OpenPort] = {}
        self._lock = threading.Lock()
        self._port_locks: dict[str, threading.RLock] = {}
        self._relay = RelayServer(self._pass_on, self.release)

    def _lock_of(self, port: str) -> threading.RLock:
        """Return the lock for opening and closing one port, which may be slow."""
        with self._lock:
            return self._port_locks.setdefault(claims.key_of(port), threading.RLock())

    def has(self, port: str) -> bool:
        """Return whether a port is open here."""
        return claims.key_of(port) in self._ports

    def line_to(self, port: str, may_open: bool = True) -> Line:
        """Return a line to a port. Raises SomnodeError if it cannot be opened."""
        with self._lock_of(port):
            if not (opened := self._ports.get(claims.key_of(port))):
                if not may_open:
                    raise OwnerGone
                opened = self._ports[claims.key_of(port)] = _OpenPort(port)
                # A virtual board's port opens even if it is taken, and then hangs up.
                if not claims.of_another(port):
                    self.claim(port)
            opened.users += 1
        return _OwnLine(self, port, opened)

    def claim(self, port: str) -> None:
        """Tell other processes to reach a port through this one."""
        claims.make(port, self._relay.tcp_port, self._relay.token)

    def _pass_on(self, port: str, request: WireMessage, timeout_s: float) -> WireMessage | None:
        if not self.has(port):
            raise OwnerGone
        with closing(self.line_to(port, may_open=False)) as line:
            return line.exchange(request, timeout_s)

    def leave(self, port: str, opened: _OpenPort) -> None:
        """Count one user of a port less, and close it after the last."""
        with self._lock_of(port):
            opened.users -= 1
            if not opened.users:
                self.shut(port, opened)

    def shut(self, port: str, opened: _OpenPort) -> None:
        """Close a port, whoever is using it."""
        with self._lock_of(port):
            if opened.is_open:
                opened.is_open = False
                del self._ports[claims.key_of(port)]
                with suppress(OSError):
                    opened.line.close()
                claims.withdraw(port)

    def release(self, port: str) -> None:
        """Close a port once the requests that are waiting for it have been answered."""
        if opened := self._ports.get(claims.key_of(port)):
            with opened.turn():
                self.shut(port, opened)

    def close(self) -> None:
        """Close every port, and stop listening. Other processes then open the ports themselves."""
        for opened in list(self._ports.values()):
            self.release(opened.line.port)
        self._relay.close()


class _OwnLine(Line):
    def __init__(self, owner: PortOwner, port: str, opened: _OpenPort) -> None:
        self.port, self._owner, self._opened = port, owner, opened
        self._closed = False

    def exchange(self, request: WireMessage, timeout_s: float) -> WireMessage | None:
        opened = self._opened
        with opened.turn():
            if not opened.is_open:
                raise OwnerGone
            try:
                reply = opened.line.exchange(request, timeout_s)
            except OSError:
                self._owner.shut(self.port, opened)
                raise
            if reply and not opened.has_answered:
                opened.has_answered = True
                self._owner.claim(self.port)
            return reply

    def close(self) -> None:
        if not self._closed:
            self._closed = True
            self._owner.leave(self.port, self._opened)
