"""MicroPython cannot move an object, so a heap with much free may have no large gap."""

import subprocess
from types import SimpleNamespace

import pytest

from rigs import WATCH
from somnode.board.link import BoardRefusal
from somnode.formats.log import read_log
from somnode.simulation import micropython
from somnode_firmware.link.server import Server
from somnode_protocol import cbor, framing, limits

pytestmark = pytest.mark.skipif(
    not micropython.find_micropython(), reason="desktop MicroPython is not installed"
)

# Measuring the heap pins every sixth piece of it, and gives the largest gap that is left.
FRAGMENT = """
    from somnode_firmware.boards import desktop
    class Fragmenting:
        collect = staticmethod(gc.collect)
        def mem_alloc(self):
            self.pins, size = [None] * 600, 4096
            try:
                for i in range(600):
                    self.pins[i] = bytearray(256)
            except MemoryError:
                for i in range(600):
                    self.pins[i] = None if i % 6 else self.pins[i]
            while True:
                try:
                    return len(bytearray(size)) + len(code)
                except MemoryError:
                    size -= 64
    desktop.gc = Fragmenting()
    main("""


@pytest.fixture
def fragmented(make_bench, either_template, monkeypatch):
    monkeypatch.setattr(
        micropython, "_SCRIPT", micropython._SCRIPT.replace("\n    main(", FRAGMENT)
    )
    bench = make_bench(runtime="micropython")
    bench.start(either_template, WATCH)
    bench.wait(1200)
    assert bench.rig.runtime.heap_bytes() < limits.CHUNK_BYTES
    return bench


def test_a_frame_that_the_heap_cannot_hold_does_not_keep_the_board_from_stopping(fragmented):
    frame = framing.encode(b"\1" * limits.MESSAGE_BYTES)
    for at in range(0, len(frame), 16):
        fragmented.wire.write(frame[at : at + 16])
    assert fragmented.board.stop() == 1


def test_a_log_is_pulled_and_erased_through_small_gaps(fragmented):
    fragmented.board.stop()
    (pulled,) = fragmented.board.pull(fragmented.folder / "out", erase=True)
    assert (pulled["erased"], fragmented.board.request("logs")["logs"]) == (True, [])
    assert len(read_log(pulled["path"]).hypnogram) == 300


def test_a_refused_setup_leaves_the_old_one_scoring(make_bench, either_template):
    bench = make_bench(runtime="micropython")
    bench.push(either_template, WATCH)
    bench.board.request("upload_begin", size=9, sha256=bytes(32))
    with pytest.raises(BoardRefusal, match="incomplete"):
        bench.board.request("upload_commit")
    bench.wait(10)
    assert bench.board.status()["stage"] == "Wake"


SMALL_GAPS = """
import gc
from somnode_firmware.heap import fill_small_gaps
kept = [object() for _ in range(400)]
for i in range(0, len(kept), 2):
    kept[i] = None
gc.collect()
last = id(kept[-1])
before = id(object()) < last
for _ in range(20):
    fill_small_gaps()
print(before, id(object()) < last)
"""


def test_small_gaps_are_filled_so_that_a_search_starts_beyond_them():
    command = [micropython.find_micropython(), "-c", SMALL_GAPS]
    printed = subprocess.check_output(command, cwd=micropython._staged_firmware(), timeout=60)
    assert printed.split() == [b"True", b"False"]


@pytest.mark.parametrize(("failures", "key"), [(1, "ok"), (2, "error")])
def test_a_question_that_runs_out_of_memory_is_tried_once_more(failures, key):
    sent, attempts = [], []
    request = framing.encode(cbor.dumps({"v": 1, "id": 7, "cmd": "status"}))

    def handle(command, request):
        attempts.append(command)
        if len(attempts) <= failures:
            raise MemoryError
        return {}

    Server(SimpleNamespace(read=lambda: request, write=sent.append), None, handle).poll()
    (reply,) = framing.Deframer().feed(b"".join(sent))
    assert (key in cbor.loads(reply), attempts) == (True, ["status"] * 2)
