"""Seeded fuzzing of everything that a board or the host parses."""

import copy
import hashlib
import random
import struct
from contextlib import suppress

import cbor2
import edfio
import numpy as np
import pyarrow.parquet
import pytest
from scipy.io import savemat

import somnode
from rigs import EXAMPLES, FIXTURES, WATCH, acting
from signals import sleeping, write_counts
from somnode.board.link import BoardRefusal
from somnode.experiment.file import read_experiment
from somnode.experiment.setup import make_setup
from somnode.formats.events import write_events
from somnode.formats.log import parse_log
from somnode.methods.scoring.input import RecordingInput
from somnode.model.template import body_of
from somnode.simulation.behaviour import Mode
from somnode_protocol import cbor, envelope, framing, limits, messages, records, rules
from somnode_protocol.blocks import valid_blocks
from somnode_protocol.fields import Refusal

ODD_VALUES = [
    None,
    True,
    False,
    0,
    -1,
    1,
    255,
    2**30,
    2**63,
    -(2**63),
    0.5,
    float("nan"),
    "",
    "x" * 99,
]
ODD_VALUES += [b"", b"\xff" * 48, [], {}, [[]], [0] * 40, {"": {}}, "REM", ["REM"], {"type": "ttl"}]


def places(value):
    if isinstance(value, dict | list):
        for key in list(value) if isinstance(value, dict) else range(min(len(value), 4)):
            yield value, key
            yield from places(value[key])


def mutated(value, rng):
    """Return a copy with one value replaced, removed or moved."""
    value = copy.deepcopy(value)
    candidates = list(places(value))
    (owner, key), (donor, donor_key) = rng.choice(candidates), rng.choice(candidates)
    draw = rng.random()
    if draw < 0.2:
        del owner[key]
    elif draw < 0.4 and isinstance(owner, dict) and isinstance(donor_key, str):
        owner[donor_key] = copy.deepcopy(donor[donor_key])
    else:
        owner[key] = copy.deepcopy(rng.choice(ODD_VALUES))
    return value


def garbled(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 1, 9])] = rng.randbytes(rng.choice([0, 1, 1, 1, 9]))
    return bytes(data)


def upload(board, sealed, size=limits.CHUNK_BYTES):
    board.request("upload_begin", size=len(sealed), sha256=hashlib.sha256(sealed).digest())
    for at in range(0, len(sealed), size):
        board.request("upload_chunk", offset=at, data=sealed[at : at + size])
    board.request("upload_commit")


@pytest.fixture(scope="module")
def setups():
    files = [read_experiment(path) for path in sorted(EXAMPLES.glob("*.toml"))]
    return [make_setup(file, cage) for file in files for cage in file.cages]


def test_mutated_settings_are_refused_or_valid(setups):
    rng, refused = random.Random(0), 0
    for _ in range(6000):
        try:
            rules.check(mutated(rng.choice(setups).settings, rng), True)
        except Refusal:
            refused += 1
    assert 3000 < refused < 6000


def test_a_board_takes_chunks_of_the_largest_size(make_bench, setups, runtime):
    bench = make_bench(runtime=runtime)
    assert any(len(each.sealed) > limits.CHUNK_BYTES for each in setups)
    for setup in setups:
        upload(bench.board, setup.sealed, limits.CHUNK_BYTES)
        assert (
            bench.board.request("status")["setup_sha256"] == hashlib.sha256(setup.sealed).digest()
        )


def test_a_board_refuses_a_mutated_setup_or_runs_it(make_bench, setups, runtime):
    rng, bench, ran = random.Random(1), make_bench(runtime=runtime), 0
    for _ in range(1200 if runtime == "cpython" else 120):
        setup = rng.choice(setups)
        settings, body = setup.settings, cbor2.loads(envelope.TEMPLATE.open(setup.template.data))
        if rng.random() < 0.5:
            settings = mutated(settings, rng)
        else:
            body = mutated(body, rng)
        whole = cbor2.dumps(
            {"settings": settings, "template": envelope.TEMPLATE.seal(cbor2.dumps(body))}
        )
        code = None
        try:
            upload(
                bench.board,
                envelope.SETUP.seal(garbled(whole, rng) if rng.random() < 0.2 else whole),
            )
            bench.board.set_clock()
            bench.board.request("start")
        except BoardRefusal as refusal:
            code = refusal.code
        assert code in (None, "invalid", "damaged")
        if not code:
            bench.wait(4)
            assert bench.board.status()["running"]
            bench.board.stop()
            bench.board.pull(bench.folder / "out", erase=True)
            ran += 1
    assert (ran > 10, bench.source.pulses) == (True, [])


REQUESTS = [
    {"cmd": "read", "run": 1, "offset": 0, "size": 100},
    {"cmd": "digest", "run": 1, "offset": 0, "size": 100},
    {"cmd": "erase", "run": 1, "size": 100, "crc32": 0},
    {"cmd": "decisions", "from": 0},
    {"cmd": "raw", "from": 0},
    {"cmd": "logs", "after": 0},
    {"cmd": "status", "heap": True},
    {"cmd": "settings", "offset": 0},
    {"cmd": "clock", "utc_ms": 0},
    {"cmd": "upload_begin", "size": 9, "sha256": bytes(32)},
    {"cmd": "upload_chunk", "offset": 0, "data": b"123"},
    {"cmd": "replay_chunk", "sha256": bytes(32), "offset": 0, "data": b"123"},
    {"cmd": "fire", "output": "solenoid", "pulse_ms": 501},
    {"cmd": "card_read", "name": "a.somraw", "offset": 0, "size": 1},
    {"cmd": "card_files", "skip": 0},
]


def test_no_frame_disturbs_a_run(make_bench, template, runtime):
    rng, bench, codes = random.Random(2), make_bench(runtime=runtime), set()
    bench.start(template, acting())
    for number in range(3000):
        request = {"v": 1, "id": number} | rng.choice(REQUESTS)
        payload = rng.choice(
            [
                cbor2.dumps(mutated(request, rng)),
                cbor2.dumps(mutated(request, rng)),
                garbled(cbor2.dumps(request), rng),
                rng.choice([b"\x81", b"\xa1\x61a", b"\x9b", b"\x80"]) * rng.randint(1, 700),
            ]
        )
        frame = rng.choice([framing.encode(payload)] * 8 + [rng.randbytes(3000)])
        bench.wire.write(garbled(frame, rng) if rng.random() < 0.1 else frame)
        replies = framing.Deframer().feed(bench.wire.read(10**6))
        codes |= {cbor2.loads(reply).get("error") for reply in replies}
        bench.wait(0.5 * (number % 10 == 0), Mode.ACTIVE)
    assert {None, "invalid", "running"} <= codes
    assert not codes & {messages.INTERNAL, messages.NO_MEMORY}
    assert (bench.source.pulses, bench.run_status()["elapsed_s"]) == ([], 150)


def test_a_message_with_too_many_items_for_the_heap_ends_no_run(make_bench, template, runtime):
    bench = make_bench(runtime=runtime)
    bench.start(template, WATCH)
    for item in ({}, [], [[]], b"", "a"):
        bench.wire.write(framing.encode(cbor2.dumps([item] * 1000)))
        bench.wait(61)
    assert bench.log().hypnogram.stage[1:] == ["Wake"] * 75


@pytest.mark.parametrize(("spare", "fits"), [(0, True), (1, False)])
def test_the_stated_limits_are_the_real_ones(spare, fits):
    deep = b"\x81" * (limits.NESTING + spare) + b"\0"
    many = cbor2.dumps([0] * (limits.ITEMS - 1 + spare))
    for data in (deep, many):
        value = None
        with suppress(Refusal):
            value = cbor.loads(data)
        assert bool(value) == fits
    long = b"\1" * (limits.MESSAGE_BYTES + spare)
    assert bool(framing.Deframer().feed(framing.encode(long))) == fits


def test_a_mutated_template_file_is_refused_or_scores(tmp_path, simulated):
    rng, path, refused = random.Random(3), tmp_path / "t.template", 0
    recording = write_counts(tmp_path / "a.edf", simulated.frames[: 256 * 40])
    boards = [
        each for each in sorted(FIXTURES.glob("v1/*.template")) if each.stem not in ("cnn", "piezo")
    ]
    bodies = [body_of(somnode.read_template(each)) for each in boards]
    for _ in range(600):
        data = cbor2.dumps(mutated(rng.choice(bodies), rng))
        path.write_bytes(envelope.TEMPLATE.seal(garbled(data, rng) if rng.random() < 0.3 else data))
        try:
            somnode.score(recording, somnode.read_template(path), smooth=rng.random() < 0.3)
        except somnode.SomnodeError:
            refused += 1
    assert 300 < refused < 600


def lab_files(folder):
    """Return small recordings, and small files of labels."""
    frames, codes = sleeping(2), np.array([1.0, 2, 3, 3])
    columns = {"time": np.arange(512) / 256, "eeg": frames[:, 0], "emg": frames[:, 1]}
    write_counts(folder / "s.edf", frames)
    savemat(folder / "s.mat", {"a": columns})
    np.save(folder / "s.npy", np.rec.fromarrays(columns.values(), names=list(columns)))
    pyarrow.parquet.write_table(pyarrow.table(columns), folder / "s.parquet")
    np.savetxt(
        folder / "s.csv",
        np.column_stack([*columns.values()]),
        "%g",
        ",",
        header="t,eeg,emg",
        comments="",
    )
    savemat(folder / "l.mat", {"labels": codes})
    edfio.Edf([], annotations=[edfio.EdfAnnotation(4 * i, 4, "Wake") for i in range(3)]).write(
        folder / "l.edf"
    )
    (folder / "l.hyp").write_text("*Duration_sec\t24\nawake\t8\nREM\t24\n")
    rows = (f"{i},1/2/2026 07:00:0{i},1/2/2026 07:00:0{i + 1},2\n" for i in range(4))
    (folder / "l.csv").write_text("Epoch #,Start Time,End Time,Score #\n" + "".join(rows))
    return sorted(folder.glob("s.*")), sorted(folder.glob("l.*"))


def test_a_garbled_recording_or_file_of_labels_is_refused_or_read(tmp_path):
    rng, refused = random.Random(6), 0
    recordings, labels = lab_files(tmp_path)
    for _ in range(900):
        source = rng.choice(recordings + labels)
        data, cut = source.read_bytes(), rng.choice([300, 900, 10**6])
        (path := tmp_path / f"garbled{source.suffix}").write_bytes(
            garbled(data[:cut], rng) + data[cut:]
        )
        try:
            if source in labels:
                somnode.summarise(path)
            else:
                list(RecordingInput(path).blocks())
        except somnode.SomnodeError:
            refused += 1
    assert 300 < refused < 900


def test_a_block_with_any_record_costs_that_block_alone(tmp_path, monkeypatch):
    monkeypatch.setattr("somnode.analysis.estimate.fitting._ROUNDS", 1)  # each runs the same code
    rng, skipped, lost = random.Random(4), 0, set()
    logs = [path.read_bytes() for path in sorted(FIXTURES.glob("v1/*.somlog"))]
    for _ in range(1500):
        data = rng.choice(logs)
        start, end, *_ = rng.choice(list(valid_blocks(data)))
        body = garbled(data[start + records.BLOCK_HEAD_BYTES : end - records.CRC_BYTES], rng)
        if rng.random() < 0.5:
            payload = rng.randbytes(rng.choice([0, 1, 2, 3, 6, 8, 16]))
            body = struct.pack(records.RECORD_HEAD, rng.randint(0, 41), 0, len(payload)) + payload
        *head, _, tick = struct.unpack_from(records.BLOCK_HEAD, data, start)
        tick = rng.choice([tick] * 30 + [0, 2**32 - 1])
        block = framing.with_crc(struct.pack(records.BLOCK_HEAD, *head, len(body), tick) + body)
        log = parse_log(data[:start] + block + data[end:], "fuzzed")
        # With the same block lost, the rest is a log that has been analysed already.
        if not log.damaged_bytes or (data, start) not in lost:
            somnode.summarise(log)
            write_events(log, tmp_path / "events.tsv")
        lost |= {(data, start)} if log.damaged_bytes else set()
        assert log.damaged_bytes == log.unreadable_bytes in (0, len(block))
        skipped += bool(log.damaged_bytes)
    assert 100 < skipped < 1400


@pytest.mark.parametrize("name", ["setup.bin", "run.bin", "boots.bin", "tests.bin", "1.log"])
def test_a_board_boots_whatever_has_become_of_a_file(bench, template, name):
    rng = random.Random(5)
    bench.board.request("fire", output="sync", pulse_ms=10)
    bench.start(template, acting())
    files = {path: path.read_bytes() for path in (bench.folder / "flash").iterdir()}
    for _ in range(40):
        for path, data in files.items():
            damaged = rng.choice([garbled(data, rng), data[: rng.randrange(len(data))], b""])
            path.write_bytes(damaged if path.name == name else data)
        bench.cut_power()
        bench.wait(10, Mode.NREM)
        status = bench.board.status()
        assert status["running"] or status["problem"]
        assert bench.board.request("tests")["total"] <= 1
    assert bench.source.pulses == []
