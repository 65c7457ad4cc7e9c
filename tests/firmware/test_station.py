"""The button, the LED, the clock, the sensors and the card, on the whole firmware."""

import json
import shutil

import edfio
import numpy as np
import pytest

import chips
import somnode
from rigs import WATCH, deprive, events, hardware_of, pattern, press
from signals import Counter
from somnode.board.link import BoardRefusal
from somnode.formats.signals.edf import EdfRecording
from somnode.simulation.behaviour import Mode
from somnode_firmware.control import panel


def test_the_button_test_fires_starts_and_stops_with_no_computer(bench, template):
    bench.push(template, deprive(pulse_ms=70))
    bench.cut_power()
    bench.wait(20)
    press(bench, 0.5)
    assert [pulse_ms for _, pulse_ms in bench.source.pulses] == [70]
    press(bench, 10)
    assert (bench.rig.running, len(bench.source.pulses)) == (True, 1)
    bench.wait(20, Mode.NREM)
    assert len(bench.source.pulses) > 1
    press(bench, 3)
    log = bench.log()
    assert (log.start, events(log, "end")[0].details) == (None, {"reason": "stopped"})
    somnode.write_report(bench.folder / "logs", bench.folder / "r.html")
    assert "at an unknown time" in (bench.folder / "r.html").read_text(encoding="utf-8")


def test_a_run_begun_with_no_clock_is_dated_when_one_comes(bench, template):
    bench.push(template, WATCH)
    bench.wait(20)
    press(bench, 2.5)
    bench.wait(99.5)
    bench.board.request("clock", utc_ms=1_800_000_100_000)
    assert bench.log().start.timestamp() == 1_800_000_000


def test_a_run_begun_with_no_clock_never_stimulates_after_a_reset(bench, template):
    bench.push(template, deprive())
    bench.wait(20)
    press(bench, 3)
    bench.cut_power()
    bench.board.set_clock()
    bench.wait(60, Mode.NREM)
    assert (bench.source.pulses, bench.run_status()["alarms"]) == ([], ["time_unknown"])


def test_the_button_does_not_start_on_a_faulty_signal(bench, template):
    bench.push(template, deprive())
    bench.source.fault = np.zeros((128, 2), np.int16)
    bench.wait(20)
    press(bench, 3)
    assert (bench.rig.running, pattern(bench)) == (False, panel.FAULT)


def test_the_led_tells_waiting_recording_depriving_and_fault_apart(bench, template):
    seen = [pattern(bench)]
    bench.start(template, f'{WATCH}\nduration = "10s"', deprive())
    for seconds, mode in ((5, Mode.ACTIVE), (10, Mode.ACTIVE), (90, Mode.NREM)):
        bench.wait(seconds, mode)
        seen.append(pattern(bench))
    assert seen == [panel.WAITING, panel.RECORDING, panel.DEPRIVING, panel.FAULT]
    assert len(set(seen)) == 4


def test_a_test_pulse_keeps_to_the_limits_and_out_of_a_run(bench, template):
    with pytest.raises(BoardRefusal, match="pulse_ms"):
        bench.board.request("fire", output="solenoid", pulse_ms=501)
    bench.board.request("fire", output="solenoid", pulse_ms=500)
    with pytest.raises(BoardRefusal, match="rests for 5 s"):
        bench.board.request("fire", output="solenoid", pulse_ms=500)
    bench.start(template, WATCH)
    bench.wait(10)
    for command in ("fire", "probe", "leave"):
        with pytest.raises(BoardRefusal, match="run is in progress"):
            bench.board.request(command, output="solenoid", pulse_ms=50, to="repl")
    assert len(bench.source.pulses) == 1


@pytest.fixture
def clocked(make_bench):
    """A board with a new DS3231. `world` holds the true time."""
    world = {"s": 0.0}
    clock = chips.Ds3231(lambda: world["s"])
    return make_bench(i2c=chips.Bus({0x68: clock})), clock, world


def test_with_a_clock_a_run_resumes_on_time_by_itself(clocked, template):
    bench, _, world = clocked
    assert bench.board.status()["peripherals"]["ds3231"] == "not set"
    bench.start(template, deprive())
    world["s"] += 1000
    bench.cut_power()
    bench.wait(20, Mode.NREM)
    assert bench.source.pulses
    assert bench.run_status()["left_s"] == pytest.approx(2580, abs=5)
    assert [boot.details["cause"] for boot in events(bench.log(), "boot")] == ["power"]
    assert [boot["number"] for boot in bench.board.status()["boots"]] == [1, 2]


@pytest.mark.parametrize("fault", ["stopped", "behind"])
def test_a_clock_that_stopped_or_reads_too_early_is_not_believed(clocked, template, fault):
    bench, clock, world = clocked
    bench.start(template, deprive())
    if fault == "stopped":
        clock.memory[0x0F] |= 0x80
    else:
        world["s"] -= 3600
    bench.cut_power()
    bench.wait(20, Mode.NREM)
    assert (bench.source.pulses, bench.run_status()["alarms"]) == ([], ["time_unknown"])


def test_the_crystal_is_measured_against_the_clock_and_pairs_are_logged(clocked, template):
    bench, _, world = clocked
    bench.start(template, WATCH)
    hardware = hardware_of(bench)
    while world["s"] < 3700:
        step_ms = 5 if hardware.station.needs_fast_polling() else 500
        hardware.uptime_ms += step_ms
        world["s"] += step_ms / 1000 / (1 + 80e-6)
        hardware.station.step()
    assert hardware.station.timekeeper.crystal_error == pytest.approx(80e-6, abs=5e-6)
    assert bench.board.status()["input"]["reference"] == "rtc"
    assert len(events(bench.log(), "clock")) == 2


def test_sensors_are_logged_and_their_failure_stops_nothing(make_bench, template):
    bus = chips.Bus({0x10: chips.Veml7700(200), 0x76: chips.Bme280()})
    bench = make_bench(i2c=bus)
    bench.start(template, deprive())
    bench.wait(150)
    bus.chips[0x10].lux = 0
    bench.wait(60)
    bus.chips[0x76].read = lambda count: 1 / 0
    del bus.chips[0x10]
    bench.wait(400)
    bench.wait(20, Mode.NREM)
    lit, dark = (each.details for each in events(bench.log(), "environment"))
    assert (lit["light_lx"], dark["light_lx"]) == pytest.approx((200, 0), abs=0.1)
    assert (lit["temperature_c"], lit["pressure_hpa"]) == (25.08, 1006.5)
    states = bench.board.status()["peripherals"]
    assert states["veml7700"] == states["bme280"] == "failing"
    assert bench.source.pulses


def test_trigger_edges_are_logged_as_their_counter_wraps(bench, template):
    bench.start(template, WATCH)
    for count in (65535, 65535, 2):
        hardware_of(bench).trigger_count = lambda count=count: count
        bench.wait(1)
    logged = [(each.time_s, each.details["edges"]) for each in events(bench.log(), "trigger")]
    assert logged == [(0.5, 65535), (2.5, 3)]


@pytest.fixture
def carded(make_bench):
    bench = make_bench(Counter())
    (bench.folder / "card").mkdir()
    return bench


def stretches(path):
    return [
        (float(each.onset_s), len(each.records) / 2) for each in EdfRecording(path).stretches([])
    ]


def test_a_card_reader_and_pull_both_give_every_sample_as_edf(carded, run, tmp_path):
    carded.start(None, f'{WATCH}\nduration = "61min"', cage_lines="input = { extra = [3] }")
    carded.finish()
    assert len(list(carded.folder.glob("card/somnode/*.somraw"))) == 2
    (read,) = json.loads(run("export", carded.folder / "card", "--json").stdout)["paths"]
    (pulled,) = carded.board.pull_raw("pulled")
    assert (tmp_path / read).read_bytes() == (tmp_path / pulled).read_bytes()
    recording = edfio.read_edf(read, lazy_load_data=False)
    assert (recording.labels, recording.is_continuous) == (("EEG", "EMG", "AUX1"), True)
    assert np.array_equal(recording.signals[1].data, -(np.arange(3660 * 256) % 30000))


def test_a_card_that_is_taken_out_raises_an_alarm_and_is_taken_up_again(carded, run):
    def fail(data):
        raise OSError(5)

    carded.start(None, WATCH)
    carded.wait(20)
    card = hardware_of(carded).station.card
    card._file.close()
    card._file = type("Gone", (), {"write": staticmethod(fail), "close": lambda self: None})()
    carded.wait(30)
    assert "card" in carded.run_status()["alarms"]
    carded.wait(50)
    assert "card" not in carded.run_status()["alarms"]
    (path,) = carded.board.pull_raw("out")
    assert stretches(carded.folder.parent / path) == [(0, 20), (80, 20)]


def test_signal_after_a_power_cut_is_placed_at_its_true_time(carded, tmp_path):
    carded.start(None, WATCH)
    start_utc_ms = carded.board.request("status")["run"]["start_utc_ms"]
    carded.wait(90)
    carded.cut_power()
    carded.wait(20)
    carded.board.request("clock", utc_ms=start_utc_ms + 400_000)
    carded.wait(10)
    (path,) = carded.board.pull_raw(tmp_path)
    assert stretches(tmp_path / path) == [(0, 90), (380, 30)]


@pytest.mark.parametrize("wrong_s", [200, 9000])
def test_signal_is_placed_by_the_corrected_length_of_an_outage(carded, tmp_path, wrong_s):
    carded.start(None, WATCH)
    carded.wait(60)
    carded.cut_power()
    carded.wait(20)
    carded.tell_time(wrong_s)
    carded.wait(20)
    carded.tell_time(4000, force=True)
    carded.wait(10)
    (path,) = carded.board.pull_raw(tmp_path)
    assert stretches(tmp_path / path) == [(0, 60), (3960, 50)]


def test_a_damaged_raw_block_is_a_gap_and_a_longer_edf_is_never_replaced(carded, run, tmp_path):
    carded.start(None, WATCH)
    carded.wait(30)
    carded.board.stop()
    shutil.copytree(carded.folder / "card", "whole")
    (raw,) = carded.folder.glob("card/somnode/*")
    data = bytearray(raw.read_bytes())
    data[-5000] ^= 1
    raw.write_bytes(data)
    assert "lacks 0.5 s" in run("export", raw).stderr
    run("export", "whole")
    assert "holds more signal" in run("export", raw, code=1).stderr
    assert stretches(next(tmp_path.glob("*.edf"))) == [(0, 30)]


def test_with_no_card_there_is_no_alarm_and_pull_says_so(bench):
    bench.start(None, WATCH)
    bench.wait(130)
    assert bench.run_status()["alarms"] == []
    with pytest.raises(somnode.SomnodeError, match="no card"):
        bench.board.pull_raw(bench.folder)
