"""Commands that go through another process, which has the port."""

import http.client
import json
import os
import subprocess
import sys

import cbor2
import pytest

import somnode
from rigs import WATCH, write_experiment
from signals import Puppet
from somnode.board import claims
from somnode.board.ports import reserved
from somnode.simulation.virtual import serving, virtual_board

OWNER = """
import sys, somnode
from somnode.board.ports import sharing_ports
with sharing_ports(), somnode.connect(sys.argv[1]):
    print("open", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def board():
    with virtual_board(Puppet(), speed=20) as made, serving(made):
        yield made


@pytest.fixture
def owner(board):
    command = [sys.executable, "-c", OWNER, board.port]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline().strip() == b"open"
        yield process


def test_commands_work_through_the_owner_and_go_on_when_it_is_killed(
    run, board, owner, template, tmp_path
):
    port = "--port", board.port
    run("push", write_experiment(tmp_path, template, WATCH), *port)
    with somnode.connect(board.port) as own:
        own.set_clock()
        own.request("start")
        run("note", "through the owner", *port)
        owner.kill()
        owner.wait()
        own.note("by itself")
        log = somnode.read_log(own.pull(tmp_path)[0]["path"])
    notes = [each.details["text"] for each in log.events if each.kind == "note"]
    assert notes == ["through the owner", "by itself"]
    run("stop", *port)  # the claim of a process that has gone counts for nothing
    assert not board.rig.running


def test_the_relay_refuses_all_but_this_users_own_commands(board, owner):
    claim = claims.of_another(board.port)

    def status_of(path=f"/{claim.token}", port=board.port, **headers):
        hello = cbor2.dumps({"v": 1, "id": 1, "cmd": "hello"}).hex()
        body = json.dumps({"port": port, "timeout_s": 2, "request": hello})
        connection = http.client.HTTPConnection("127.0.0.1", claim.tcp_port, timeout=20)
        try:
            connection.request("POST", path, body, {"Content-Type": "application/json", **headers})
            return connection.getresponse().status
        finally:
            connection.close()

    assert status_of() == 200
    assert status_of("/guess") == status_of("/") == 403
    assert status_of(Origin="https://example.org") == status_of(Host="example.org") == 403
    assert status_of(**{"Content-Type": "text/plain"}) == 415
    assert status_of(port="loop://") == 410  # it opens no port for a caller
    if os.name == "posix":
        assert claims._path_of(board.port).stat().st_mode & 0o077 == 0


def test_flashing_has_the_owner_give_up_the_port(board, owner):
    with reserved(board.port), somnode.connect(board.port) as own:
        assert own.id == board.id
    assert claims.of_another(board.port) is None
