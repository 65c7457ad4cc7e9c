"""An app with no socket, and the boards and files that its tests use."""

import shutil
import time
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from types import SimpleNamespace

import pytest

import somnode
from rigs import FIXTURES
from signals import Puppet, write_edf
from somnode.board import discovery
from somnode.simulation.virtual import serving, virtual_board
from somnode.web import server
from somnode.web.board_pollers import BoardPollers
from somnode.web.workspace import Workspace


class Caller:
    """Asks as the page does, with no socket."""

    def __init__(self, folder, boards):
        self.client = server.make_app(Workspace(folder), boards, "token", 80, None).test_client()

    def _ask(self, method, path, code, **options):
        headers = {"Host": "127.0.0.1:80"}
        with method(f"/token/api/{path}", headers=headers, **options) as response:
            assert response.status_code == code, response.text
            return response.json if response.is_json else response.data

    def get(self, path, code=200, **query):
        return self._ask(self.client.get, path, code, query_string=query)

    def post(self, path, code=200, **body):
        return self._ask(self.client.post, path, code, json=body)

    def tile(self, ready=lambda tile: not (tile["lost"] or tile["busy"]), index=0):
        deadline = time.monotonic() + 60
        while not ready(tile := self.get("rack")["boards"][index]):
            assert time.monotonic() < deadline, tile
            time.sleep(0.02)
        return tile

    def act(self, action, **body):
        self.post(f"rack/{action}", **body)
        return self.tile()["outcome"]


@pytest.fixture
def folder(tmp_path):
    path = tmp_path / "opened"
    path.mkdir()
    return path


@pytest.fixture
def open_app(folder):
    """Return a context manager for an app on some ports, which it releases at the end."""

    @contextmanager
    def opened(*ports):
        with closing(BoardPollers(list(ports))) as boards:
            yield Caller(folder, boards)

    return opened


@pytest.fixture
def calling(open_app):
    """Return a function that opens an app on some ports, for the rest of the test."""
    with ExitStack() as stack:
        yield lambda *ports: stack.enter_context(open_app(*ports))


@pytest.fixture
def app(calling):
    return calling()


@pytest.fixture(autouse=True)
def _nothing_on_usb(monkeypatch):
    monkeypatch.setattr(discovery, "attached_ports", list)


@pytest.fixture
def board():
    with virtual_board(Puppet(), speed=20) as made, serving(made):
        yield made


@pytest.fixture
def wrong_year(monkeypatch):
    """Return a function that puts this computer's clock a year back, as boards are sent it."""
    wrong = SimpleNamespace(time_ns=lambda: time.time_ns() - 365 * 86400 * 10**9)
    return lambda: monkeypatch.setattr("somnode.board.timekeeping.time", wrong)


@pytest.fixture
def recording(folder, simulated):
    """An hour and a half, with a program's labels beside it."""
    write_edf(folder / "m1.edf", simulated.frames[: 256 * 5400])
    shutil.copy(simulated.template, folder)
    somnode.write_hypnogram(somnode.score(folder / "m1.edf", simulated.template), folder / "m1.tsv")
    return "m1.edf"


@pytest.fixture
def piezo_log(folder):
    """The log of three piezo cages on one board."""
    return Path(shutil.copy(FIXTURES / "v1/floors/flash/1.log", folder / "piezo.somlog")).name
