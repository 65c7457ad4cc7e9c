"""The safety rules, on the whole firmware."""

import copy

import numpy as np
import pytest

from rigs import WATCH, deprive, events
from somnode.board.client import download_setup
from somnode.board.link import BoardRefusal
from somnode.simulation.behaviour import Mode
from somnode_firmware.node import Node
from somnode_protocol import limits


def pulse_times(bench):
    return [time_s for time_s, _ in bench.source.pulses]


def test_only_the_target_stage_draws_a_stimulus(make_bench, template, runtime):
    bench = make_bench(runtime=runtime)
    bench.start(template, deprive(["REM"], pulse_ms=70, trigger="min_confidence = 0.9"))
    bench.wait(60, Mode.ACTIVE)
    bench.wait(60, Mode.NREM)
    assert bench.source.pulses == []
    bench.wait(30, Mode.REM)
    assert set(np.diff(pulse_times(bench))) == {4}
    logged = [(e.time_s, e.details["pulse_ms"]) for e in events(bench.log(), "stimulus")]
    assert logged == bench.source.pulses
    assert logged[0][1] == 70


def test_stimuli_keep_within_their_phase(bench, template):
    phases = f'{WATCH}\nduration = "60s"', deprive(duration="20s"), f'{WATCH}\nduration = "60s"'
    bench.start(template, *phases)
    bench.wait(200, Mode.NREM)
    assert pulse_times(bench) == [60, 64, 68, 72, 76]
    assert bench.run_status()["ended"] == "finished"
    assert bench.log().duration_s == 140


@pytest.mark.parametrize("value", [0, 777, 32767, -32768])
@pytest.mark.parametrize("channel", [0, 1])
def test_flat_or_saturated_signal_never_triggers_a_stimulus(bench, template, channel, value):
    bench.start(template, deprive())
    bench.wait(20)
    bench.source.mode = Mode.NREM
    for _ in range(240):
        bench.source.fault = None
        frames = bench.source.next_tick()
        frames[:, channel] = value
        bench.source.fault = frames
        bench.wait(0.5)
    assert bench.source.pulses == []
    assert set(bench.log().hypnogram.stage[5:]) == {"Artifact"}
    assert bench.run_status()["alarms"] == ["bad_signal"]


def test_amplifier_noise_with_no_animal_is_not_sleep(bench, template):
    bench.start(template, deprive())
    rng = np.random.default_rng(0)
    for _ in range(120):
        bench.source.fault = rng.normal(0, 5, (128, 2)).astype(np.int16)
        bench.wait(0.5)
    assert bench.source.pulses == []
    assert set(bench.log().hypnogram.stage) == {"Artifact"}


def test_an_animal_that_does_not_wake_is_left_alone_until_it_does(bench, template):
    bench.start(template, deprive(), limits='unanswered = 3, pause = "1min"')
    bench.wait(600, Mode.NREM)
    assert len(bench.source.pulses) == 3
    assert bench.run_status()["alarms"] == ["not_waking"]
    assert {e.details["reason"] for e in events(bench.log(), "withheld")} == {"not_waking"}
    bench.wait(30, Mode.ACTIVE)
    assert bench.run_status()["alarms"] == []
    bench.wait(60, Mode.NREM)
    assert len(bench.source.pulses) == 6


def test_the_hourly_limit_holds_and_survives_a_reset(bench, template):
    bench.start(template, deprive(duration="3h"), limits="stimuli_per_hour = 12")
    bench.doze(20)
    assert len(bench.source.pulses) == 12
    assert "hourly_limit" in {e.details["reason"] for e in events(bench.log(), "withheld")}
    bench.cut_power()
    bench.board.set_clock()
    bench.doze(20)
    assert len(bench.source.pulses) == 12
    bench.wait(3000)
    bench.doze(1)
    assert len(bench.source.pulses) > 12


def test_the_duty_cycle_limit_spaces_long_pulses(bench, template):
    bench.start(template, deprive(pulse_ms=500), limits="duty_percent = 2")
    bench.wait(120, Mode.NREM)
    assert set(np.diff(pulse_times(bench))) == {28}  # the first try after 25 s
    assert {e.details["reason"] for e in events(bench.log(), "withheld")} == {"duty_limit"}


def test_after_a_power_cut_it_records_and_waits_for_the_time(make_bench, template, runtime):
    bench = make_bench(runtime=runtime)
    bench.start(template, deprive())
    start_utc_ms = bench.board.request("status")["run"]["start_utc_ms"]
    bench.wait(120)
    bench.cut_power()
    bench.wait(60, Mode.NREM)
    assert bench.source.pulses == []
    assert bench.run_status()["alarms"] == ["time_unknown"]
    bench.board.request("clock", utc_ms=start_utc_ms + 3_000_000)
    bench.wait(8)
    assert len(bench.source.pulses) == 2
    assert bench.run_status()["left_s"] == 592
    log = bench.log()
    assert [gap.details for gap in events(log, "gap")] == [{"cause": "reset", "duration_s": 2820}]
    assert set(log.hypnogram.stage[30:735]) == {"n/a"}
    assert {e.details["reason"] for e in events(log, "withheld")} == {"time_unknown"}


def test_a_run_whose_end_passed_during_a_power_cut_gives_no_stimulus(bench, template):
    bench.start(template, deprive())
    start_utc_ms = bench.board.request("status")["run"]["start_utc_ms"]
    bench.cut_power()
    bench.wait(30, Mode.NREM)
    bench.board.request("clock", utc_ms=start_utc_ms + 7_200_000)
    bench.wait(30)
    assert (bench.source.pulses, bench.run_status()["ended"]) == ([], "finished")


def test_a_stopped_run_stays_stopped_after_a_power_cut(bench, template):
    bench.start(template, deprive())
    bench.board.stop()
    bench.cut_power()
    bench.board.set_clock()
    bench.wait(60, Mode.NREM)
    assert (bench.source.pulses, bench.run_status()["ended"]) == ([], "stopped")


def test_outputs_go_off_at_power_up_on_stop_and_after_an_exception(bench, template, monkeypatch):
    hardware = bench.rig.runtime.hardware
    hardware.outputs.give("solenoid", 50, 0)
    Node(hardware)
    assert hardware.outputs.pulse_ms == 0

    bench.start(template, deprive())
    hardware.outputs.give("solenoid", 50, 0)
    monkeypatch.setattr(hardware.input, "read", lambda frames: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        hardware.station.step()
    assert hardware.outputs.pulse_ms == 0
    monkeypatch.undo()
    assert "ZeroDivisionError" in events(bench.log(), "fault")[0].details["error"]

    hardware.outputs.give("solenoid", 50, 0)
    hardware.node.stop(1)
    assert hardware.outputs.pulse_ms == 0


@pytest.mark.parametrize(
    "make_unsafe",
    [
        lambda s: s["phases"][0].pop("duration_s"),
        lambda s: s["phases"][0]["stimulus"].update(pulse_ms=limits.PULSE_MS + 1),
        lambda s: s["phases"][0]["trigger"].update(refractory_s=0),
        lambda s: s["phases"][0].update(deprive=["Artifact"]),
        lambda s: s["limits"].update(stimuli_per_hour=limits.STIMULI_PER_HOUR + 1),
        lambda s: s["limits"].update(duty_percent=100),
        lambda s: s["limits"].pop("unanswered"),
        lambda s: s["limits"].update(a_limit_from_the_future=1),
    ],
)
def test_the_board_refuses_unsafe_settings_whatever_the_host_sent(bench, template, make_unsafe):
    bench.push(template, deprive())
    good = download_setup(bench.board.request)
    bad = copy.deepcopy(good)
    make_unsafe(bad["settings"])
    with pytest.raises(BoardRefusal) as refusal:
        bench.upload(bad)
    assert refusal.value.code == "invalid"
    bench.cut_power()
    assert download_setup(bench.board.request) == good
