"""Seeded power cuts, wrong clocks and flipped bits, on desktop MicroPython's real littlefs.

Most cuts fall in the middle of a write or an erase. Each function asserts what must hold, and
returns a count of the faults that it injected.
"""

import hashlib
import random
from collections import Counter
from contextlib import suppress
from pathlib import Path

import pytest
from littlefs import LittleFS, UserContext

import somnode
from rigs import FIXTURES, WATCH, acting, events, times, write_experiment
from somnode.board import client, download
from somnode.board.link import BoardRefusal
from somnode.experiment.file import read_experiment
from somnode.experiment.setup import make_setup
from somnode.formats.log import parse_log
from somnode.simulation.behaviour import Mode
from somnode.simulation.micropython import PowerCut
from somnode_protocol.blocks import valid_blocks

TEMPLATE = FIXTURES / "v1/mouse.template"
RUN_S = 20 * 86400
PHASES = (
    acting(duration=f"{RUN_S}s"),
    acting(f"control = {{ replay = '{FIXTURES / 'v1/run.somlog'}' }}", stages=(), name="replay"),
)
END_S = RUN_S + 3600
FILES = ("setup.bin", "run.bin", "replay", "log", "boots.bin", "alarms.bin", "tests.bin")
NEEDED_BY_A_RUN = FILES[:3]


def reboot(bench, rng):
    """Sometimes the power fails again, while the board is taking up its run."""
    boots = 0
    while True:
        boots += 1
        try:
            write = rng.randint(1, 12)
            bench.cut_power(fail_at_write=write if rng.random() < 0.2 else 0)
            bench.rig.runtime.fail_at_write = 0xFFFF
            return boots
        except PowerCut:
            pass


def flip_bit(bench, ending, rng):
    """With the power off, flip a bit of the file whose name ends so. Return the offset and mask."""
    bench.close()
    image = bench.folder / "flash.littlefs"
    context = UserContext(buffer=bytearray(image.read_bytes()))
    blocks = len(context.buffer) // 4096
    disk = LittleFS(
        context, block_size=4096, block_count=blocks, prog_size=256, read_size=32, cache_size=1024
    )
    (name,) = (each for each in disk.listdir("/") if each.endswith(ending))
    with disk.open(name, "rb") as file:
        data = bytearray(file.read())
    at, mask = rng.randrange(len(data)), 1 << rng.randrange(8)
    data[at] ^= mask
    with disk.open(name, "wb") as file:
        file.write(data)
    image.write_bytes(context.buffer)
    return at, mask


class CutRun:
    """One run of deprivation, and what truly happened in it."""

    def __init__(self, bench, rng, faults):
        self.bench, self.rng, self.faults = bench, rng, faults
        self.now_s, self.cuts, self.given_s, self.back_s = 0, [], [], []
        self.log_flips, self.ended_by = [], None
        bench.wait(60, Mode.ACTIVE)
        bench.board.request("fire", output="sync", pulse_ms=10)
        bench.start(TEMPLATE, *PHASES, limits="unanswered = 30", top="sync = true")

    def advance(self, ticks, mode=None):
        bench = self.bench
        for tick in range(ticks):
            self.now_s, before = self.now_s + 0.5, len(bench.source.pulses)
            bench.wait(0.5, mode or (Mode.NREM if tick % 150 > 120 else Mode.ACTIVE))
            if len(bench.source.pulses) > before:
                self.given_s.append(self.now_s)

    def cut(self, flipped):
        """Run until the power fails, flip a bit of any file, and power up again."""
        bench, rng = self.bench, self.rng
        began_s, torn = self.now_s, rng.random() < 0.8
        bench.rig.runtime.fail_at_write = rng.randint(1, 30) if torn else 0xFFFF
        with suppress(PowerCut):
            self.advance(100000 if torn else rng.randint(1, 300))
        self.cuts.append((began_s, self.now_s))
        self.faults["power cuts in a run"] += 1
        if flipped:
            flip = flip_bit(bench, flipped, rng)
            if flipped == "log":
                self.log_flips.append(flip)
            self.faults[f"flipped bits in {flipped}"] += 1
        reboot(bench, rng)
        if flipped in NEEDED_BY_A_RUN:
            self.ended_by = flipped
        else:
            self.resume(flipped)

    def resume(self, flipped):
        bench, rng = self.bench, self.rng
        before = len(bench.source.pulses)
        self.now_s = back_s = 4 * (self.now_s // 4 + rng.randint(10, 900))
        if rng.random() < 0.25:
            wrong_s = rng.choice([-2 * RUN_S, -86400, 9 * 86400, 365 * 86400, 800 * 86400])
            with pytest.raises(BoardRefusal, match="time that it was given"):
                bench.tell_time(back_s + wrong_s, unasked=rng.random() < 0.5)
            self.faults["impossible times"] += 1
        self.advance(24, Mode.NREM)
        status = bench.board.status()
        assert (len(bench.source.pulses), status["run"]["ended"]) == (before, None)
        assert "time_unknown" in set(status["run"]["alarms"]) & set(status["unacknowledged"])
        if flipped in ("boots.bin", "alarms.bin"):
            assert "storage_damaged" in status["unacknowledged"]
            bench.board.acknowledge()
        error_s = 4 * rng.randint(200, 900)
        if (draw := rng.random()) < 0.25:
            slow = draw < 0.15 and back_s - error_s > self.cuts[-1][1] + 8
            bench.tell_time(self.now_s + (-error_s if slow else error_s))
            self.advance(80)
            bench.tell_time(self.now_s, force=not slow)
            self.faults["wrong times that were taken, then corrected"] += 1
        else:
            bench.tell_time(self.now_s)
        self.back_s.append(back_s)
        assert bench.run_status()["left_s"] == END_S - self.now_s

    def check_that_it_stays_ended(self):
        bench = self.bench
        before = len(bench.source.pulses)
        for _ in range(2):
            bench.push(TEMPLATE, *PHASES, limits="unanswered = 30", top="sync = true")
            bench.board.set_clock()
            bench.wait(20, Mode.NREM)
            status = bench.board.status()
            assert (status["running"], len(bench.source.pulses)) == (False, before)
            assert "run_interrupted" in status["unacknowledged"]
            reboot(bench, self.rng)
        bench.board.acknowledge()

    def pulled_log(self):
        """Pull and erase the log. Return it as it would be with no bit flipped."""
        board = self.bench.board
        (pulled,) = download.pull(board._link, board.id, self.bench.folder / "logs", True)
        assert pulled["erased"]
        damaged = Path(pulled["path"]).read_bytes()
        repaired = bytearray(damaged)
        for at, mask in self.log_flips:
            repaired[at] ^= mask
        lost = sum(
            end - start
            for start, end, *_ in valid_blocks(bytes(repaired))
            if damaged[start:end] != repaired[start:end]
        )
        assert parse_log(damaged, "damaged").damaged_bytes == lost
        return parse_log(bytes(repaired), "repaired")

    def finish(self):
        if self.ended_by:
            self.check_that_it_stays_ended()
        self.bench.board.stop()
        log, given_s = self.pulled_log(), set(self.given_s)
        assert log.damaged_bytes == 0
        assert events(log, "end")[0].details["reason"] == (
            "interrupted" if self.ended_by else "stopped"
        )
        # A pulse in the very step that the cut ended is logged, if at all, and never seen here.
        assert set(times(log)) - {end_s for _, end_s in self.cuts} <= given_s
        # The checkpoint is what holds the last minute's stimuli.
        kept_s = self.now_s - 60 if self.ended_by == "run.bin" else self.now_s
        assert {each for each in given_s if each <= kept_s} <= set(times(log))
        gaps = {e.time_s: e.details["duration_s"] for e in events(log, "gap")}
        for (began_s, end_s), back_s in zip(self.cuts, self.back_s, strict=False):
            assert log.hypnogram.codes[int(began_s) // 4 : max(0, int(end_s) - 60) // 4].all()
            assert not log.hypnogram.codes[int(end_s) // 4 + 1 : int(back_s) // 4].any()
            assert gaps[back_s] >= back_s - end_s - 4  # a run resumes on a whole epoch
        problems = " ".join(somnode.summarise(log)["problems"])
        assert "board reset" in problems


def cut_runs(bench, seed, wanted_cuts):
    """A run must go on at its true time, or else end with an alarm. No stimulus may go unlogged."""
    rng, faults, run = random.Random(seed), Counter(), None
    files = rng.sample(FILES, len(FILES))
    for number in range(1, wanted_cuts + 1):
        run = run or CutRun(bench, rng, faults)
        run.cut(None if number % 10 else files[number // 10 % len(files)])
        if run.ended_by or number == wanted_cuts:
            run.finish()
            faults["stimuli given"] += len(run.given_s)
            run = None
    return faults


def cut_uploads(bench, seed, wanted_cuts):
    """Settings must be wholly old or wholly new."""
    rng, template = random.Random(seed), TEMPLATE
    paths = (write_experiment(bench.folder, template, *[acting()] * n) for n in (1, 2, 12))
    setups = [make_setup(read_experiment(path), "A1") for path in paths]
    digests = [hashlib.sha256(each.sealed).hexdigest() for each in setups]
    client.upload(bench.board, setups[0])
    held, outcomes = 0, Counter()
    while outcomes["old"] + outcomes["new"] < wanted_cuts:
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
    assert min(outcomes["old"], outcomes["uncut"]) > wanted_cuts // 10
    return Counter({"power cuts in an upload": outcomes["old"] + outcomes["new"]})


def cut_erases(bench, seed, wanted_cuts):
    """Each log must be whole or gone."""
    rng = random.Random(seed)
    bench.push(TEMPLATE, WATCH)
    copies, cuts, last = {}, 0, 0
    while cuts < wanted_cuts:
        for _ in range(2):
            bench.board.set_clock()
            assert bench.board.request("start")["run"] == (last := last + 1)
            bench.wait(4)
            bench.board.stop()
        for pulled in bench.board.pull(bench.folder / "out"):
            assert copies.setdefault(pulled["run"], pulled["bytes"]) == pulled["bytes"]
            assert somnode.read_log(pulled["path"]).damaged_bytes == 0
        while logs := bench.board.request("logs")["logs"]:
            assert all(size == copies[number] for number, size in logs)
            bench.rig.runtime.fail_at_write = rng.randint(1, 3)
            try:
                bench.board.pull(bench.folder / "out", erase=True)
                bench.rig.runtime.fail_at_write = 0xFFFF
            except PowerCut:
                cuts += 1
                reboot(bench, rng)
    assert bench.board.status()["problem"] is None
    assert len(list((bench.folder / "out").iterdir())) == last
    return Counter({"power cuts in an erase": cuts})
