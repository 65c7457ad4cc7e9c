"""Passes other processes' requests to the boards whose ports this one has open, over HTTP.

A request is JSON with a `port`. With a `request`, which is CBOR in hexadecimal, it asks for the
board's `reply`. Without, it asks for the port to be closed.
"""

import http.client
import json
import socketserver
import threading
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler

import cbor2

from somnode.board.claims import Claim
from somnode.board.line import Line, WireMessage
from somnode.support.request_guard import new_token, refusal_of
from somnode_protocol import limits

_MAX_BODY_BYTES = 4 * limits.MESSAGE_BYTES
_MAX_TIMEOUT_S = 60
# For the requests that may be ahead of one, each of which may be to a silent board.
_QUEUE_S = 30
_STRANGER_TIMEOUT_S = 10


class OwnerGone(ConnectionError):
    """The process that had the port has ended, or has closed the port."""


class RelayServer(socketserver.ThreadingTCPServer):
    """Listens, from its own thread, for this user's other processes.

    `exchange` raises OwnerGone for a port that is not open here. No request can open one.
    """

    daemon_threads = True
    request_queue_size = 128  # a command may come for a whole rack at once

    def __init__(
        self,
        exchange: Callable[[str, WireMessage, float], WireMessage | None],
        release: Callable[[str], None],
    ) -> None:
        super().__init__(("127.0.0.1", 0), _Handler)
        self.exchange, self.release = exchange, release
        self.token, self.tcp_port = new_token(), int(self.server_address[1])
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def handle_error(self, request: object, client_address: object) -> None:
        """Say nothing of a caller that has hung up."""

    def close(self) -> None:
        """Stop listening."""
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    timeout = _STRANGER_TIMEOUT_S
    server: RelayServer

    def log_message(self, format: str, *args: object) -> None:
        pass

    def do_POST(self) -> None:
        server = self.server
        if refusal := refusal_of(
            "POST", self.path, self.headers.get, server.token, server.tcp_port
        ):
            self.send_error(*refusal)
            return
        self.connection.settimeout(None)
        try:
            size = int(self.headers.get("Content-Length", ""))
            if not 0 < size <= _MAX_BODY_BYTES:
                raise ValueError
            given = json.loads(self.rfile.read(size))
            if "request" not in given:
                server.release(given["port"])
                return self._answer(HTTPStatus.OK, None)
            request = cbor2.loads(bytes.fromhex(given["request"]))
            timeout_s = min(float(given["timeout_s"]), _MAX_TIMEOUT_S)
            if "id" not in request or not timeout_s > 0:
                raise ValueError
            self._answer(HTTPStatus.OK, server.exchange(given["port"], request, timeout_s))
        except OwnerGone:
            self._answer(HTTPStatus.GONE, None)
        except OSError:
            self._answer(HTTPStatus.BAD_GATEWAY, None)
        except (ValueError, TypeError, LookupError, AttributeError, cbor2.CBORError):
            self.send_error(HTTPStatus.BAD_REQUEST)

    def _answer(self, status: HTTPStatus, reply: WireMessage | None) -> None:
        body = json.dumps({"reply": reply and cbor2.dumps(reply).hex()}).encode()
        self.send_response_only(status)
        self.send_header("Content-Type", "application/json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


class RelayLine(Line):
    """The way to a port through the process that has the `claim` on it."""

    def __init__(self, port: str, claim: Claim) -> None:
        self.port, self._token = port, claim.token
        self._connection = http.client.HTTPConnection("127.0.0.1", claim.tcp_port)

    def exchange(self, request: WireMessage, timeout_s: float) -> WireMessage | None:
        """Have the owner send the request. Raises OwnerGone if it cannot."""
        return self._post({"request": cbor2.dumps(request).hex()}, timeout_s)

    def ask_for_release(self) -> None:
        """Have the owner close the port."""
        with suppress(OSError):
            self._post({}, 1)

    def _post(self, values: dict[str, str], timeout_s: float) -> WireMessage | None:
        body = json.dumps({"port": self.port, "timeout_s": timeout_s, **values}).encode()
        connection = self._connection
        connection.timeout = timeout_s + _QUEUE_S
        try:
            connection.request(
                "POST", f"/{self._token}", body, {"Content-Type": "application/json"}
            )
            response = connection.getresponse()
            data = response.read()
        except TimeoutError:
            connection.close()
            return None
        except (OSError, http.client.HTTPException):
            raise OwnerGone from None
        if response.status == HTTPStatus.BAD_GATEWAY:
            raise ConnectionError
        if response.status != HTTPStatus.OK:
            raise OwnerGone
        reply = json.loads(data)["reply"]
        return dict(cbor2.loads(bytes.fromhex(reply))) if reply else None

    def close(self) -> None:
        """Hang up. The owner keeps the port."""
        self._connection.close()
