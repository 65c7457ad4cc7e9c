"""Both sides against `protocol/vectors.json`."""

import json
import struct
import zlib
from pathlib import Path

import cbor2
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnode.board.link import BoardRefusal, Link
from somnode.formats.log import parse_log
from somnode.simulation.cpython import FolderFlash
from somnode_firmware.storage.disk import Disk
from somnode_firmware.storage.log import LogWriter
from somnode_protocol import envelope, framing, limits, messages, records, stages

PROTOCOL = Path(__file__).parents[2] / "protocol"
VECTORS = json.loads((PROTOCOL / "vectors.json").read_text())


def test_the_checksum_is_the_standard_crc32():
    assert framing.encode(b"123456789") == b"\x00\x0e123456789\x26\x39\xf4\xcb\x00"


@pytest.mark.parametrize("vector", VECTORS["frames"])
def test_frames_match_their_vectors(vector):
    payload, frame = bytes.fromhex(vector["payload"]), bytes.fromhex(vector["frame"])
    assert framing.encode(payload) == frame
    assert framing.Deframer().feed(frame) == [payload]


def test_the_board_answers_each_request_with_the_exact_bytes(make_bench, runtime):
    rig = make_bench(runtime=runtime).rig
    for exchange in VECTORS["exchanges"]:
        assert (
            rig.exchange(bytes.fromhex(exchange["request_frame"])).hex() == exchange["reply_frame"]
        )


@pytest.mark.parametrize("exchange", VECTORS["exchanges"][:-1], ids=lambda each: each["note"])
def test_the_host_sends_the_exact_bytes_and_reads_the_reply(exchange):
    class Script:
        port = "script"

        def write(self, data):
            assert data.hex() == exchange["request_frame"]

        def read(self, size):
            return bytes.fromhex(exchange["reply_frame"])

    request = dict(exchange["request"])
    link = Link(Script())
    link._id = request.pop("id") - request.pop("v")
    try:
        result = {"ok": link.request(request.pop("cmd"), **request)}
    except BoardRefusal as refusal:
        result = {"error": refusal.code}
    assert result.items() <= exchange["reply"].items()


def test_the_board_writes_the_log_block_and_the_host_reads_it(tmp_path):
    block = bytes.fromhex(VECTORS["log_block"]["block"])
    log = LogWriter(Disk(FolderFlash(tmp_path, 1 << 20)), 1, 0, 1000, 2)
    log.epoch(8, stages.NREM, 97, [1, 100, 120])
    log.event(records.STIMULUS, 13, stages.REM, 91, 50)
    log.epoch(16, stages.REM, 88, [0, 90, 110])
    log.flush(16)
    assert (tmp_path / "1.log").read_bytes() == block
    assert struct.unpack("<I", block[-4:]) == (zlib.crc32(block[:-4]),)
    read = parse_log(block, "vector")
    assert read.hypnogram.stage == ["NREM", "REM"]
    assert [(e.time_s, e.kind, e.details["pulse_ms"]) for e in read.events] == [
        (6.5, "stimulus", 50)
    ]


def test_the_envelope_matches_its_vector():
    sealed = bytes.fromhex(VECTORS["envelope"]["sealed"])
    assert envelope.TEMPLATE.seal(cbor2.dumps({})) == sealed
    assert envelope.TEMPLATE.open(sealed).hex() == VECTORS["envelope"]["body"]


def test_the_specification_names_every_command_and_error(bench):
    text = (PROTOCOL / "README.md").read_text(encoding="utf-8")
    names = [value for key, value in vars(messages).items() if key.isupper() and type(value) is str]
    assert set(bench.board.request("hello")["commands"]) <= set(names)
    assert [name for name in names if f"`{name}`" not in text] == []


@given(
    st.binary(max_size=600),
    st.binary(min_size=1, max_size=limits.MESSAGE_BYTES),
    st.integers(1, 99),
)
def test_a_frame_is_found_after_any_noise_in_pieces_of_any_size(noise, payload, size):
    stream, deframer = noise + framing.encode(payload), framing.Deframer()
    found = [
        each for at in range(0, len(stream), size) for each in deframer.feed(stream[at:][:size])
    ]
    assert found == [payload]


def test_no_frame_with_a_flipped_bit_is_accepted():
    frame = framing.encode(b"\xa1\x00stop\x00\x00")
    for bit in range(8, 8 * len(frame) - 8):
        damaged = bytearray(frame)
        damaged[bit // 8] ^= 1 << bit % 8
        assert framing.Deframer().feed(bytes(damaged)) == []


def test_endless_noise_takes_bounded_memory():
    deframer = framing.Deframer()
    for _ in range(100):
        deframer.feed(b"x" * 1000)
    assert len(deframer._pending) < 2 * limits.MESSAGE_BYTES
    assert deframer.feed(framing.encode(b"next")) == [b"next"]
