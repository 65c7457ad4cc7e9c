"""The serial link: noise, lost replies, refusals, and finding the right port."""

import os
import random
import socket
import time

import pytest

import somnode
from rigs import WATCH, deprive, events, secondary_cages, write_experiment
from signals import Puppet
from somnode.board import discovery
from somnode.board.link import BoardRefusal, LinkLost, open_port
from somnode.simulation.virtual import serving, virtual_board
from wordings import refused


def noisy(seed):
    rng = random.Random(seed)

    def spoil(data):
        at = rng.randrange(len(data))
        faults = [
            b"",
            data[:at] + bytes([data[at] ^ 4]) + data[at + 1 :],
            data[:at] + data[at + 1 :],
            data * 2,
            rng.randbytes(40) + data,
            b"MicroPython v1.27.0\r\n>>> " + data,
        ]
        return rng.choice(faults) if rng.random() < 0.4 else data

    return spoil


def test_the_whole_job_gets_through_a_noisy_line(make_bench, template, runtime):
    bench = make_bench(runtime=runtime)
    bench.wire.outward, bench.wire.inward = noisy(1), noisy(2)
    assert bench.start(template, deprive()) == 1
    bench.wait(600)
    assert bench.board.stop() == 1
    log = bench.log()
    assert (log.duration_s, log.damaged_bytes, len(events(log, "clock"))) == (600, 0, 1)


def test_a_command_whose_reply_is_lost_acts_once(bench, template):
    bench.push(template, WATCH)
    bench.board.set_clock()
    replies = []
    bench.wire.inward = lambda data: replies.append(data) or data * (len(replies) > 2)
    assert bench.board.request("start") == {"run": 1}
    assert len(replies) == 3
    assert len(set(replies)) == 1


def test_a_board_that_stops_answering_is_named(bench):
    bench.board._link._timeout_s = 0.05
    bench.wire.inward = lambda data: b""
    with pytest.raises(LinkLost, match="board on wire stopped answering"):
        bench.board.status()


def test_a_reply_that_came_while_the_host_was_held_up_is_still_taken(bench):
    bench.board._link._timeout_s = 0.01
    bench.wire.outward = lambda data: time.sleep(0.05) or data
    assert bench.board.status()["running"] is False


def test_an_upload_that_breaks_off_or_is_wrong_leaves_the_old_settings(bench, template):
    bench.push(template, deprive())
    before = bench.board.status()["setup_sha256"]
    bench.board.request("upload_begin", size=10, sha256=bytes(32))
    bench.board.request("upload_chunk", offset=0, data=bytes(5))
    with pytest.raises(BoardRefusal, match="incomplete"):
        bench.board.request("upload_commit")
    bench.board.set_clock()
    assert bench.board.request("start") == {"run": 1}
    with refused(r"run is in progress.*somnode stop") as caught:
        bench.push(template, WATCH)
    assert caught.type is BoardRefusal
    assert bench.board.status()["setup_sha256"] == before


def test_an_upload_to_a_full_flash_says_so(make_bench, template):
    with refused(r"flash is full.*pull --erase") as caught:
        make_bench(flash_bytes=16384).push(template, WATCH)
    assert caught.type is BoardRefusal


@pytest.mark.parametrize("utc_ms", [0, 3_950_000_000_000, "noon"])
def test_an_impossible_clock_is_refused(bench, utc_ms):
    with pytest.raises(BoardRefusal, match="utc_ms"):
        bench.board.request("clock", utc_ms=utc_ms)


def test_the_largest_settings_fit_a_board(make_bench, template, runtime):
    bench = make_bench(runtime=runtime)
    for _ in range(3):
        bench.start(template, *[deprive(duration="4s")] * 32)
        bench.finish()
    assert len(events(bench.log(), "phase")) == 32


def test_an_absent_port_is_named(tmp_path):
    with pytest.raises(somnode.SomnodeError, match="There is no port"):
        somnode.connect("COM250" if os.name == "nt" else str(tmp_path / "ttyACM9"))


def test_a_port_that_is_closed_or_silent_is_named():
    with socket.socket() as own:
        own.bind(("127.0.0.1", 0))
        port = f"socket://127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(somnode.SomnodeError, match="Nothing is listening"):
            somnode.connect(port)
        own.listen()
        with pytest.raises(somnode.SomnodeError, match="No somnode board answered"):
            somnode.connect(port, timeout_s=0.05)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminals")
def test_a_serial_port_that_another_program_holds_is_busy():
    ends = os.openpty()
    with open_port(os.ttyname(ends[1])), pytest.raises(somnode.SomnodeError, match="is busy"):
        somnode.connect(os.ttyname(ends[1]))
    for end in ends:
        os.close(end)


def test_a_virtual_board_has_one_host_at_a_time():
    with virtual_board(Puppet()) as virtual, serving(virtual):
        with somnode.connect(virtual.port), pytest.raises(somnode.SomnodeError, match="is busy"):
            somnode.connect(virtual.port)
        with somnode.connect(virtual.port) as board:
            assert board.status()["running"] is False


def test_a_board_is_found_by_its_cage(tmp_path, template, monkeypatch):
    with virtual_board(Puppet()) as a, virtual_board(Puppet()) as b, serving(a), serving(b):
        with somnode.connect(b.port) as board:
            board.push(write_experiment(tmp_path, template, WATCH, cage="B2"))
        monkeypatch.setattr(discovery, "attached_ports", lambda: [a.port, b.port])
        with somnode.connect(cage="B2") as board:
            assert board.port == b.port
        with refused("Pass --cage or --port"):
            somnode.connect()
        with pytest.raises(somnode.SomnodeError, match=r"No board is cage C3.*cage B2.*not set up"):
            somnode.connect(cage="C3")
        with pytest.raises(somnode.SomnodeError, match="is cage B2, not cage A1"):
            somnode.connect(b.port, cage="A1")


def test_another_cages_template_does_not_reach_a_board_unasked(bench, template):
    bench.push(template, WATCH, cage="A1")
    with refused(r"is cage A1.*--cage B2"):
        bench.push(template, WATCH, cage="B2")
    assert bench.board.push(bench.folder / "experiment.toml", "B2") == "B2"


def test_a_cage_on_anothers_board_names_that_cage(tmp_path):
    lines = 'input = { piezo = 1 }\ntemplate = "piezo-mouse"\n' + secondary_cages()
    with virtual_board(Puppet()) as virtual, serving(virtual):
        with somnode.connect(virtual.port) as board:
            board.push(write_experiment(tmp_path, None, WATCH, cage_lines=lines))
        with pytest.raises(somnode.SomnodeError, match="A2 is on the board of A1"):
            somnode.connect(virtual.port, cage="A2")
