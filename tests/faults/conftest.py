from types import SimpleNamespace

import pytest

from somnode.board import timekeeping


@pytest.fixture
def command(run, monkeypatch):
    """Run a command on a bench's board, and return all that it printed, on one line."""

    def text(bench, *arguments, code=0):
        monkeypatch.setenv("SOMNODE_PORT", "wire")
        monkeypatch.setattr("somnode.board.client.connect", lambda *_, **__: bench.board)
        return " ".join(run(*arguments, code=code).output.split())

    return text


@pytest.fixture
def computer_clock(monkeypatch):
    """Set the computer's clock to this many seconds after the start of a bench's run."""

    def set_to(bench, elapsed_s):
        now_ns = (bench.start_utc_ms + 1000 * elapsed_s) * 1_000_000
        monkeypatch.setattr(timekeeping, "time", SimpleNamespace(time_ns=lambda: now_ns))

    return set_to
