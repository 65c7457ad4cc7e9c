"""Keeps other users, and pages in a browser, from any server that somnode runs.

Each listens on this computer alone, and its token is the first part of every path. A cookie would
go to any other server on this computer.
"""

import secrets
from collections.abc import Callable
from http import HTTPStatus


def new_token() -> str:
    """Return a token that nobody can guess."""
    return secrets.token_urlsafe(24)


def refusal_of(
    method: str, path: str, header: Callable[[str], str | None], token: str, port: int
) -> tuple[HTTPStatus, str] | None:
    """Return the status and the text with which to refuse a request, or None if it is allowed."""
    host = (header("Host") or "").lower()
    if host not in (f"127.0.0.1:{port}", f"localhost:{port}"):
        return HTTPStatus.FORBIDDEN, "somnode answers only at the address that it printed."
    foreign = header("Sec-Fetch-Site") not in (None, "none", "same-origin")
    if foreign or header("Origin") not in (None, f"http://{host}"):
        return HTTPStatus.FORBIDDEN, "somnode answers only its own page."
    given = path.lstrip("/").partition("/")[0]
    if not secrets.compare_digest(given.encode(), token.encode()):
        text = "Use the whole address that somnode printed. It is new each time."
        return HTTPStatus.FORBIDDEN, text
    media_type = (header("Content-Type") or "").partition(";")[0].strip().lower()
    if method == "POST" and media_type != "application/json":
        return HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "A request must be JSON."
    return None
