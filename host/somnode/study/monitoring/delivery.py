"""Sends messages through Apprise, and a heartbeat, from threads that never hold up the polling.

An address may hold a password, so it is never written to the study's folder or shown in full.
"""

import hashlib
import json
import threading
import time
import urllib.request
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypedDict
from urllib.parse import urlsplit

from somnode.formats.files import replace_file
from somnode.model.errors import SomnodeError
from somnode.model.messages import option
from somnode.study.monitoring.letters import Letter

_LONGEST_RETRY_S = 300
# Older messages make way. The study's table of alerts keeps them all.
_MOST_WAITING = 200
_HEARTBEAT_TIMEOUT_S = 10


class _Waiting(TypedDict):
    """A message, and the key of each address that it has still to reach."""

    letter: Letter
    to: list[str]


class Address:
    """Somewhere that Apprise can send to. `name` shows it without its secrets."""

    def __init__(self, url: str, number: int) -> None:
        import apprise

        self._apprise = apprise.Apprise()
        if not self._apprise.add(url):
            scheme, found, _ = url.partition("://")
            which = f"Address {number} of " + option("notify")
            raise SomnodeError(
                which,
                f", which begins {scheme}://," if found else "",
                " is not one that Apprise can send to. Write it like"
                " mailto://user:password@example.org or ntfy://my-topic.",
            )
        self.key = hashlib.sha256(url.encode()).hexdigest()[:8]
        self.name = f"address {number} ({url.partition('://')[0]})"

    def send(self, letter: Letter) -> bool:
        """Try once to send a message, and return whether it was taken."""
        import apprise

        with suppress(Exception):  # Apprise runs each service's own code
            return bool(
                self._apprise.notify(
                    body=letter["body"],
                    title=letter["title"],
                    notify_type=apprise.NotifyType(letter["severity"]),
                    body_format=apprise.NotifyFormat.TEXT,
                )
            )
        return False


def addresses_of(urls: Sequence[str]) -> list[Address]:
    """Return the address of each URL. Raises SomnodeError if one is not valid."""
    return [Address(url.strip(), number) for number, url in enumerate(dict.fromkeys(urls), 1)]


class Outbox:
    """Keeps each message in the file `path` until every address has taken it.

    A failure is tried again after `retry_s`, and then more seldom. `tell` is told when an address
    begins to fail, and when it works again.
    """

    def __init__(
        self, path: Path, addresses: list[Address], retry_s: float, tell: Callable[[str], None]
    ) -> None:
        self._path, self._retry_s, self._tell = path, retry_s, tell
        self._keys = [each.key for each in addresses]
        self._changed, self._closed = threading.Condition(), False
        self._waiting = self._load()
        for address in addresses:
            threading.Thread(target=self._deliver, args=(address,), daemon=True).start()

    def __len__(self) -> int:
        return len(self._waiting) if self._keys else 0

    def _load(self) -> list[_Waiting]:
        try:
            found: list[_Waiting] = json.loads(self._path.read_bytes())["waiting"]
            for each in found if self._keys else ():
                # An address that is no longer given was probably mistyped, and has been mended.
                each["to"] = [key for key in each["to"] if key in self._keys] or self._keys.copy()
        except (OSError, ValueError, TypeError, LookupError):
            return []
        return found

    def _save(self) -> None:
        with suppress(SomnodeError):  # a full disk must not stop the alert about it
            replace_file(self._path, json.dumps({"version": 1, "waiting": self._waiting}).encode())

    def post(self, letter: Letter) -> None:
        """Queue a message for every address."""
        if self._keys:
            with self._changed:
                self._waiting.append({"letter": letter, "to": self._keys.copy()})
                del self._waiting[:-_MOST_WAITING]
                self._save()
                self._changed.notify_all()

    def _deliver(self, address: Address) -> None:
        def own() -> list[_Waiting]:
            return [each for each in self._waiting if address.key in each["to"]]

        failures = 0
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._closed or own())
                if self._closed:
                    return
                # In order, unless the first keeps failing, which may be for its own sake.
                entry = (queue := own())[max(0, failures - 5) % len(queue) if failures % 2 else 0]
            if address.send(entry["letter"]):
                self._strike_out(entry, address)
                if failures:
                    self._tell(f"Messages are reaching {address.name} again.")
                failures = 0
                continue
            if not failures:
                self._tell(f"A message did not reach {address.name}. It will be tried again.")
            failures += 1
            wait_s = min(self._retry_s * 1.5 ** min(failures - 1, 30), _LONGEST_RETRY_S)
            with self._changed:
                self._changed.wait_for(lambda: self._closed, wait_s)

    def _strike_out(self, entry: _Waiting, address: Address) -> None:
        with self._changed:
            entry["to"].remove(address.key)
            self._waiting = [each for each in self._waiting if each["to"]]
            self._save()
            self._changed.notify_all()

    def close(self, patience_s: float) -> None:
        """Wait up to a time for what is queued to be sent, and then leave the rest in the file."""
        with self._changed:
            try:
                self._changed.wait_for(lambda: not len(self), patience_s)
            finally:
                self._closed = True
                self._changed.notify_all()


class Heartbeat:
    """Calls an outside service, which raises its own alarm when the calls stop."""

    def __init__(self, url: str) -> None:
        parts = None
        with suppress(ValueError):
            parts = urlsplit(url)
        if not (parts and parts.scheme in ("http", "https") and parts.hostname):
            raise SomnodeError(option("heartbeat"), " must be a web address, as in https://...")
        self._url, self.name = url, f"the heartbeat ({parts.hostname})"
        self._thread: threading.Thread | None = None
        self._sent_s, self._works = float("-inf"), True

    def send(self) -> bool:
        """Make one call, and return whether it was answered."""
        with suppress(Exception), urllib.request.urlopen(self._url, None, _HEARTBEAT_TIMEOUT_S):
            return True
        return False

    def beat(self, every_s: float, tell: Callable[[str], None]) -> None:
        """Make a call in the background, unless one is under way or was made just now."""

        def call() -> None:
            worked, self._works = self._works, self.send()
            if worked and not self._works:
                tell(f"A call did not reach {self.name}. It will be tried at each poll.")

        is_busy = self._thread is not None and self._thread.is_alive()
        if not is_busy and time.monotonic() - self._sent_s >= every_s / 2:
            self._sent_s = time.monotonic()
            self._thread = threading.Thread(target=call, daemon=True)
            self._thread.start()
