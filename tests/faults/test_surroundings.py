"""Faults of the signal, the animal, the flash and the link, in the middle of a run."""

import errno
import io
import random
from pathlib import Path

import numpy as np
import pytest

import somnode
from rigs import WATCH, acting, events, times
from somnode.board.link import LinkLost
from somnode.simulation.behaviour import Mode
from somnode.support import wording
from somnode_protocol.blocks import valid_blocks


def blinks(bench):
    """Return how often the LED goes on in two seconds."""
    hardware, lit = bench.rig.runtime.hardware, []
    for now_ms in range(0, 2048 + 128, 128):
        hardware.station.panel.poll(now_ms)
        lit.append(hardware.lit)
    return int((np.diff(np.array(lit, int)) > 0).sum())


@pytest.fixture
def status_of(command):
    return lambda bench: command(bench, "status")


def mains(tick):
    wave = 32767 * np.sign(np.sin(2 * np.pi * 50 * (128 * tick + np.arange(128)) / 256 + 0.1))
    return np.column_stack([wave, wave]).astype(np.int16)


FAULTS = {
    "electrode off, flat": (lambda tick: np.zeros((128, 2), np.int16), "bad_signal"),
    "electrode off, humming": (mains, "bad_signal"),
    "amplifier saturated": (lambda tick: np.full((128, 2), 32767, np.int16), "bad_signal"),
    "animal not responding": (lambda tick: None, "not_waking"),
}
PROTOCOLS = {"state": acting(), "timer": acting('trigger = { every = "10s" }', stages=())}


@pytest.mark.parametrize("protocol", PROTOCOLS)
@pytest.mark.parametrize("fault", FAULTS)
def test_stimulation_ends_and_the_alarm_shows_everywhere(
    bench, template, status_of, fault, protocol
):
    frames, alarm = FAULTS[fault]
    bench.start(template, PROTOCOLS[protocol])
    bench.wait(25)
    before, calm = len(bench.source.pulses), blinks(bench)
    for tick in range(2400):
        bench.source.fault = frames(tick)
        bench.wait(0.5, Mode.NREM)
    assert len(bench.source.pulses) - before <= 11
    assert max([0, *times(bench.log())]) < 150
    assert (calm, blinks(bench)) == (1, 8)
    assert wording.ALARMS[alarm] in status_of(bench)
    somnode.write_report(bench.folder / "logs", bench.folder / "r.html")
    assert wording.ALARMS[alarm] in (bench.folder / "r.html").read_text(encoding="utf-8")


def test_deprivation_goes_on_when_the_flash_is_full(make_bench, template, runtime, status_of):
    bench = make_bench(runtime=runtime, flash_bytes=17 * 4096)
    phase = acting('trigger = { every = "4s" }', stages=(), duration="9h")
    bench.start(template, phase, limits="stimuli_per_hour = 900")
    while "log_write" not in bench.run_status()["alarms"]:
        assert bench.rig.running
        bench.wait(600)
    before = len(bench.source.pulses)
    bench.wait(300)
    assert len(bench.source.pulses) > before + 50
    assert "flash is full or failing" in status_of(bench)
    log = bench.log()
    assert log.damaged_bytes == 0
    assert times(log) == [time_s for time_s, _ in bench.source.pulses[: len(times(log))]]
    assert len(times(log)) > 2000


def test_a_damaged_block_is_noticed_and_costs_nothing_else(
    make_bench, template, runtime, status_of
):
    bench = make_bench(runtime=runtime)
    bench.start(template, acting(duration="2h"))
    bench.doze(60)
    whole = bench.log()
    (path,) = (bench.folder / "logs").iterdir()
    data = path.read_bytes()
    start, end, *_ = list(valid_blocks(data))[6]
    store = bench.folder / ("flash/1.log" if runtime == "cpython" else "flash.littlefs")
    stored = store.read_bytes()
    with store.open("r+b") as file:  # littlefs may hold stale copies too
        for at in range(len(stored)):
            if stored.startswith(data[start : start + 20], at):
                file.seek(at + 12)
                file.write(b"rot")
    before = len(bench.source.pulses)
    bench.doze(20)
    assert len(bench.source.pulses) > before + 20
    assert wording.ALARMS["log_damaged"] in status_of(bench)

    assert bench.log().hypnogram.stage[:450] == whole.hypnogram.stage  # the earlier copy repairs it
    path.unlink()
    log = bench.log()
    assert (log.damaged_bytes, log.hypnogram.stage.count("n/a")) == (end - start, 15)


def test_a_log_with_an_unreadable_stretch_is_pulled_and_erased(bench, template, monkeypatch):
    class PartlyUnreadable(io.FileIO):
        def read(self, size=-1):
            if self.name.endswith(".log") and 9000 - size < self.tell() < 9100:
                raise OSError(errno.EIO, "unreadable")
            return super().read(size)

        def readinto(self, buffer):
            data = self.read(len(buffer))
            buffer[: len(data)] = data
            return len(data)

    bench.start(template, WATCH)
    bench.wait(3 * 3600)
    bench.board.stop()
    whole = (bench.folder / "flash/1.log").read_bytes()
    for module in ("link.files", "storage.disk"):
        monkeypatch.setattr(f"somnode_firmware.{module}.open", PartlyUnreadable, raising=False)
    (pulled,) = bench.board.pull(bench.folder / "out", erase=True)
    assert Path(pulled["path"]).read_bytes() == whole[:8960] + bytes(256) + whole[9216:]
    assert (len(whole) > 20000, bench.board.request("logs")["logs"]) == (True, [])


def test_deprivation_goes_on_when_the_card_is_pulled_out(bench, template, status_of, monkeypatch):
    card = bench.folder / "card"
    card.mkdir()
    bench.start(template, acting())
    bench.doze(2)
    bench.rig.runtime.hardware.station.card._file.close()
    card.rename(bench.folder / "out")
    before = len(bench.source.pulses)
    bench.doze(4)
    assert len(bench.source.pulses) >= before + 4
    assert wording.ALARMS["card"] in status_of(bench)
    assert "n/a" not in bench.log().hypnogram.stage


class NoisyLine:
    """Drops, flips, repeats or holds back what passes, while the board's time goes on."""

    def __init__(self, bench, seed):
        self.bench, self.rng, self.held = bench, random.Random(seed), []

    def __call__(self, data):
        rng, at = self.rng, self.rng.randrange(len(data))
        self.bench.wait(0.5)
        if rng.random() < 0.15:
            self.held.append(data)
            return b""
        late = self.held.pop(0) if self.held and rng.random() < 0.5 else b""
        faults = [data[:at] + data[at + 1 :], data[:at] + b"\x55" + data[at + 1 :], data * 2]
        return (rng.choice(faults) if rng.random() < 0.2 else data) + late


@pytest.mark.parametrize("seed", range(3))
def test_late_and_repeated_requests_act_once(make_bench, template, runtime, seed):
    bench = make_bench(runtime=runtime)
    bench.wire.outward, bench.wire.inward = NoisyLine(bench, seed), NoisyLine(bench, -seed - 1)
    for number in (1, 2, 3):
        bench.wait(6)
        bench.board.request("fire", output="solenoid", pulse_ms=10 * number)
        assert bench.start(template, WATCH) == number
        bench.wait(100)
        assert bench.board.stop() == number
        log = bench.log()
        assert (events(log, "gap"), "n/a" in log.hypnogram.stage) == ([], False)
    assert [pulse_ms for _, pulse_ms in bench.source.pulses] == [10, 20, 30]


def test_a_request_that_is_delayed_past_later_ones_does_not_act(bench, template):
    sent = []
    bench.wire.outward = lambda data: sent.append(data) or data
    bench.start(template, WATCH)
    bench.board.stop()
    stale = b"".join(sent[-3:])  # clock, start and stop
    for _ in range(12):
        bench.board.set_clock()
    bench.board.request("start")
    bench.wire.write(stale)
    assert (bench.run_status()["number"], bench.rig.running) == (2, True)


def test_an_upload_and_a_pull_go_on_after_the_cable_is_put_back(bench, template):
    def unplug_after(frames):
        left = iter(range(frames))

        def outward(data):
            if next(left, None) is None:
                bench.rig.exchange(data[: len(data) // 2])
                raise OSError("unplugged")
            return data

        bench.wire.outward = outward

    unplug_after(1)
    with pytest.raises(LinkLost):
        bench.push(template, acting())
    unplug_after(99)
    bench.start(template, acting(duration="2h"))
    bench.doze(120)
    unplug_after(6)
    with pytest.raises(LinkLost):
        bench.board.pull(bench.folder / "out")
    bench.doze(2)
    unplug_after(99)
    (pulled,) = bench.board.pull(bench.folder / "out")
    assert 0 < pulled["new_bytes"] < pulled["bytes"]
    assert times(somnode.read_log(pulled["path"])) == [time_s for time_s, _ in bench.source.pulses]
