"""The power fails in the middle of a write or an erase, on desktop MicroPython's real littlefs."""

import hashlib
import random
from collections import Counter
from contextlib import suppress

import pytest

import somnode
from rigs import WATCH, acting, events, times, write_experiment
from somnode.board import client
from somnode.experiment.file import read_experiment
from somnode.experiment.setup import make_setup
from somnode.simulation.behaviour import Mode
from somnode.simulation.micropython import PowerCut, find_micropython

pytestmark = pytest.mark.skipif(not find_micropython(), reason="needs desktop MicroPython")

RUN_S = 20 * 86400
CUTS = 100  # in each of eight runs, one series of uploads and one of erases


def reboot(bench, rng):
    """Sometimes the power fails again, while the board is taking up its run."""
    boots = 0
    while True:
        boots += 1
        try:
            bench.cut_power(fail_at_write=rng.randint(1, 12) * (rng.random() < 0.2))
            bench.rig.runtime.fail_at_write = 0xFFFF
            return boots
        except PowerCut:
            pass


@pytest.mark.parametrize("seed", range(8))
def test_a_run_goes_on_through_power_cuts(make_bench, template, seed):
    rng, bench = random.Random(seed), make_bench(runtime="micropython")
    bench.start(template, acting(duration=f"{RUN_S}s"), limits="unanswered = 30", top="sync = true")
    now_s, cuts, given_s = 0, [], []
    for _ in range(CUTS):
        began_s, torn = now_s, rng.random() < 0.8
        bench.rig.runtime.fail_at_write = rng.randint(1, 30) if torn else 0xFFFF
        with suppress(PowerCut):
            for tick in range(100000 if torn else rng.randint(1, 300)):
                now_s, before = now_s + 0.5, len(bench.source.pulses)
                bench.wait(0.5, Mode.NREM if tick % 150 > 120 else Mode.ACTIVE)
                given_s += [now_s] * (len(bench.source.pulses) > before)
        cuts.append((began_s, now_s))
        reboot(bench, rng)

        before = len(bench.source.pulses)
        bench.wait(12, Mode.NREM)
        status = bench.run_status()
        assert (len(bench.source.pulses), status["ended"]) == (before, None)
        assert "time_unknown" in status["alarms"]
        now_s = 4 * (now_s // 4 + rng.randint(10, 900))
        bench.tell_time(now_s)
        assert bench.run_status()["left_s"] == RUN_S - now_s

    log = bench.log()
    assert log.damaged_bytes == 0
    # A pulse in the very step that the cut ended is logged, if at all, and never seen here.
    assert set(times(log)) - {end_s for _, end_s in cuts} <= set(given_s) <= set(times(log))
    assert len(given_s) > 20
    gaps = {e.time_s: e.details["duration_s"] for e in events(log, "gap")}
    for (began_s, end_s), (back_s, _) in zip(cuts, [*cuts[1:], (now_s, 0)], strict=True):
        kept = log.hypnogram.codes[int(began_s) // 4 : max(0, int(end_s) - 60) // 4]
        assert kept.all()
        assert not log.hypnogram.codes[int(end_s) // 4 + 1 : int(back_s - 12) // 4].any()
        assert gaps[back_s - 12] >= back_s - 12 - end_s - 4  # a run resumes on a whole epoch


def test_settings_are_wholly_old_or_wholly_new(make_bench, template):
    rng, bench = random.Random(0), make_bench(runtime="micropython")
    paths = (write_experiment(bench.folder, template, *[acting()] * n) for n in (1, 2, 12))
    setups = [make_setup(read_experiment(path), "A1") for path in paths]
    digests = [hashlib.sha256(each.sealed).hexdigest() for each in setups]
    client.upload(bench.board, setups[0])
    held, outcomes = 0, Counter()
    while outcomes["old"] + outcomes["new"] < CUTS:
        wanted = (held + rng.randint(1, 2)) % 3
        bench.rig.runtime.fail_at_write = rng.randint(1, 36)
        try:
            client.upload(bench.board, setups[wanted])
            outcomes["uncut"] += 1
            held, bench.rig.runtime.fail_at_write = wanted, 0xFFFF
        except PowerCut:
            reboot(bench, rng)
            status = bench.board.status()
            assert status["problem"] is None
            assert status["setup_sha256"] in (digests[held], digests[wanted])
            held = digests.index(status["setup_sha256"])
            outcomes["new" if held == wanted else "old"] += 1
    assert min(outcomes["old"], outcomes["uncut"]) > 10


def test_an_erase_leaves_each_log_whole_or_gone(make_bench, template, tmp_path):
    rng, bench = random.Random(0), make_bench(runtime="micropython")
    bench.push(template, WATCH)
    copies, cuts, last = {}, 0, 0
    while cuts < CUTS:
        for _ in range(2):
            bench.board.set_clock()
            assert bench.board.request("start")["run"] == (last := last + 1)
            bench.wait(4)
            bench.board.stop()
        for pulled in bench.board.pull(tmp_path / "out"):
            assert copies.setdefault(pulled["run"], pulled["bytes"]) == pulled["bytes"]
            assert somnode.read_log(pulled["path"]).damaged_bytes == 0
        while logs := bench.board.request("logs")["logs"]:
            assert all(size == copies[number] for number, size in logs)
            bench.rig.runtime.fail_at_write = rng.randint(1, 3)
            try:
                bench.board.pull(tmp_path / "out", erase=True)
                bench.rig.runtime.fail_at_write = 0xFFFF
            except PowerCut:
                cuts += 1
                reboot(bench, rng)
    assert bench.board.status()["problem"] is None
    assert len(list((tmp_path / "out").iterdir())) == last
