from binascii import crc32

import numpy as np
import pytest

import somnode
from rigs import WATCH, deprive, events
from somnode.board.link import BoardRefusal
from somnode.formats.log import parse_log
from somnode.simulation.animal import Animal
from somnode.simulation.behaviour import Mode
from somnode.simulation.micropython import find_micropython
from somnode_protocol.blocks import valid_blocks


def test_lost_samples_are_logged_as_a_gap_and_never_filled(bench, template):
    bench.start(template, WATCH)
    bench.wait(40)
    bench.rig.runtime.step(None, 40, False, b"")
    bench.wait(40)
    log = bench.log()
    assert [(e.time_s, e.details["duration_s"]) for e in events(log, "gap")] == [(60, 20)]
    assert log.hypnogram.stage == ["Wake"] * 10 + ["n/a"] * 5 + ["Wake"] * 10


def test_a_power_cut_loses_a_minute_at_the_most(make_bench, template, runtime):
    bench = make_bench(runtime=runtime)
    bench.start(template, WATCH)
    bench.wait(179.5)
    bench.cut_power()
    assert somnode.summarise(bench.log())["scored_s"] == 120


def test_a_power_cut_loses_no_stimulus_and_repeats_none(bench, template):
    bench.start(template, deprive())
    start_utc_ms = bench.board.request("status")["run"]["start_utc_ms"]
    bench.wait(60)
    bench.wait(40, Mode.NREM)
    for _ in range(2):
        bench.cut_power()
    log = bench.log()
    assert [e.time_s for e in events(log, "stimulus")] == [t for t, _ in bench.source.pulses] != []
    bench.board.request("clock", utc_ms=start_utc_ms + 200_000)
    first, second = events(bench.log(), "gap")
    assert (first.details["duration_s"], second.time_s) == (None, 200)


def test_a_damaged_block_costs_only_its_own_minute(bench, template):
    bench.start(template, WATCH)
    bench.wait(300)
    bench.board.stop()
    data = bytearray((bench.folder / "flash/1.log").read_bytes())
    starts = [block[0] for block in valid_blocks(bytes(data))]
    data[starts[0] + 50] ^= 1  # the first header
    data[starts[3] + 20] ^= 1
    log = parse_log(bytes(data), "damaged")
    assert log.settings["cage"] == "A1"
    assert [i for i, stage in enumerate(log.hypnogram.stage) if stage == "n/a"] == [*range(15, 30)]


def test_as_the_flash_fills_features_go_first_and_stimuli_last(bench, template):
    bench.start(template, deprive(duration="24h"))
    hardware = bench.rig.runtime.hardware
    kept = []
    for free_bytes in (200_000, 90_000, 50_000):
        hardware.flash.free_bytes = lambda free=free_bytes: free
        hardware.node.disk.recount()
        bench.wait(90, Mode.ACTIVE)
        bench.wait(30, Mode.NREM)
        log = bench.log()
        features = not np.isnan(log.hypnogram.columns["confidence"][-1])
        kept.append((features, log.hypnogram.stage[-1]))
    assert kept == [(True, "NREM"), (False, "NREM"), (False, "n/a")]
    assert len(events(log, "stimulus")) == len(bench.source.pulses) > 9
    assert bench.run_status()["alarms"] == ["log_space"]


def test_a_flash_that_fails_does_not_stop_the_run(bench, template, monkeypatch):
    def fail(*arguments):
        raise OSError(5)

    bench.start(template, deprive())
    with monkeypatch.context() as patch:
        for method in ("append", "replace"):
            patch.setattr(bench.rig.runtime.hardware.node.disk, method, fail)
        bench.wait(100)
        bench.wait(30, Mode.NREM)
        assert bench.source.pulses
        assert bench.run_status()["alarms"] == ["log_write"]
    bench.wait(120, Mode.ACTIVE)
    assert [e.details for e in events(bench.log(), "gap")] == [
        {"cause": "log_write", "duration_s": 120}
    ]


def test_the_board_erases_only_on_proof_of_a_whole_copy(bench, template):
    bench.start(template, WATCH)
    bench.board.stop()
    data = (bench.folder / "flash/1.log").read_bytes()
    for copy in (data[:-1], data[:-1] + bytes([data[-1] ^ 1])):
        with pytest.raises(BoardRefusal, match="differs"):
            bench.board.request("erase", run=1, size=len(copy), crc32=crc32(copy))
    bench.board.request("erase", run=1, size=len(data), crc32=crc32(data))
    assert bench.board.request("logs")["logs"] == []
    assert bench.start(template, WATCH) == 2


@pytest.mark.skipif(not find_micropython(), reason="desktop MicroPython is not installed")
def test_sampling_scoring_and_stimulating_allocate_nothing_on_micropython(make_bench, template):
    bench = make_bench(Animal(), "micropython", lock_heap=True)
    phases = f'{WATCH}\nduration = "5min"', deprive(duration="50min"), f'{WATCH}\nduration = "5min"'
    bench.start(template, *phases, limits="stimuli_per_hour = 20")
    bench.finish()
    log = bench.log()
    assert {"stimulus", "withheld", "alarm", "phase", "end"} <= {each.kind for each in log.events}
