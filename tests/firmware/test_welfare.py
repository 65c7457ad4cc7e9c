"""The limits hold for stimuli of every cause, and each one that is withheld is logged."""

import numpy as np
import pytest

from rigs import WATCH, acting, deprive, details, events, times, write_experiment
from signals import Unwakeable
from somnode.board.link import BoardRefusal
from somnode.simulation.behaviour import Mode
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers import decision
from somnode_protocol import stages

TIMER = 'trigger = { every = "10s" }'
CAUSES = {
    "state": acting(),
    "timer": acting(TIMER, stages=()),
    "timer in a state": acting(TIMER),
    "partner": None,
    "delayed": acting('control = { delay = "5s" }'),
}


def start(bench, template, cause, **options):
    if cause != "partner":
        return bench.start(template, CAUSES[cause], **options)
    own = "phases.act.control = { yoked_to = 'A2' }"
    path = write_experiment(bench.folder, template, acting(), cage_lines=own, **options)
    path.write_text(f"{path.read_text()}\n[cages.A2]\ntemplate = '{template}'")
    bench.board.push(path, "A1")
    bench.board.set_clock()
    return bench.board.request("start")


def pass_time(bench, seconds, mode):
    """Let time pass, while a yoked partner is stimulated every 10 s."""
    for _ in range(seconds // 10):
        bench.rig.runtime.edges += 1
        bench.wait(10, mode)


@pytest.mark.parametrize("cause", CAUSES)
def test_bad_signal_stops_stimuli_of_every_cause_until_it_clears(bench, template, cause):
    start(bench, template, cause)
    pass_time(bench, 30, Mode.ACTIVE)
    bench.source.fault = np.zeros((128, 2), np.int16)
    pass_time(bench, 70, Mode.NREM)
    for fault in (None, bench.source.fault) * 6:  # a lead that makes contact now and then
        bench.source.fault = fault
        pass_time(bench, 10, Mode.NREM)
    bench.source.fault = None
    pass_time(bench, 80, Mode.ACTIVE)
    pass_time(bench, 30, Mode.NREM)
    pass_time(bench, 20, Mode.ACTIVE)
    log = bench.log()
    raised_s, cleared_s = (x.time_s for x in events(log, "alarm") if "signal" in x.details["alarm"])
    assert not [each for each in times(log) if raised_s <= each < cleared_s]
    assert times(log)[-1] > cleared_s >= 240
    assert "bad_signal" in details(log, "withheld", "reason")


def test_bad_signal_holds_through_a_reset(bench, template):
    start(bench, template, "timer")
    bench.source.fault = np.zeros((128, 2), np.int16)
    bench.wait(70)
    given = len(bench.source.pulses)
    bench.cut_power()
    bench.tell_time(80)
    bench.wait(120)
    assert (len(bench.source.pulses), bench.run_status()["alarms"]) == (given, ["bad_signal"])


@pytest.mark.parametrize("unanswered", [10, 30])
def test_four_hours_of_unbroken_nrem_get_no_more_than_the_limit(
    make_bench, either_template, unanswered
):
    bench = make_bench(Unwakeable())
    timer = acting('trigger = { every = "30s" }', stages=(), duration="4h")
    bench.start(either_template, timer, limits=f"unanswered = {unanswered}")
    bench.wait(4 * 3600 - 1, Mode.NREM)
    assert len(bench.source.pulses) == unanswered
    assert bench.run_status()["alarms"] == ["not_waking"]


@pytest.mark.parametrize("cause", ["timer", "partner"])
@pytest.mark.parametrize("wake_ticks", [1, 8])
def test_a_moment_of_wake_at_each_stimulus_is_no_evidence_of_waking(
    bench, template, monkeypatch, cause, wake_ticks
):
    def decide(pipeline, frames, ticks, tick):
        awake = (tick + 1) % 20 < (wake_ticks + 1 if cause == "partner" else wake_ticks)
        pipeline.decisions[decision.STAGE] = stages.WAKE if awake else stages.NREM
        return 0

    start(bench, template, cause)
    monkeypatch.setattr(Pipeline, "process", decide)
    pass_time(bench, 1200, Mode.NREM)
    assert (len(bench.source.pulses), bench.run_status()["alarms"]) == (10, ["not_waking"])


def test_an_unmasked_artefact_is_no_evidence_of_waking(make_bench, either_template):
    bench = make_bench(Unwakeable())
    shaking = 'type = "servo", pulse_ms = 400, angle_deg = 60, mask_ms = 0'
    timer = acting('trigger = { every = "4s" }', stages=(), stimulus=shaking)
    bench.start(
        either_template,
        f'{WATCH}\nduration = "1min"',
        timer,
        limits="duty_percent = 10, stimuli_per_hour = 900",
    )
    bench.wait(900, Mode.NREM)
    assert len(bench.source.pulses) == 10


@pytest.mark.parametrize("mode", [Mode.ACTIVE, Mode.QUIET])
def test_an_animal_that_is_awake_is_stimulated_on_time(bench, template, mode):
    start(bench, template, "timer")
    bench.wait(900, mode)
    assert (len(bench.source.pulses), bench.run_status()["alarms"]) == (90, [])


@pytest.mark.parametrize("cause", ["timer", "timer in a state", "partner"])
def test_a_stimulus_that_falls_in_a_backlog_is_logged_and_never_made_up(bench, template, cause):
    start(bench, template, cause)
    bench.rig.runtime.hardware.input.behind = True
    pass_time(bench, 30, Mode.NREM)
    bench.wait(1)
    bench.rig.runtime.hardware.input.behind = False
    bench.wait(5)
    log = bench.log()
    assert (times(log), details(log, "withheld", "reason")) == ([], ["backlog"] * 3)


@pytest.mark.parametrize(("cause", "missed"), [("timer", 3), ("partner", 1)])
def test_a_stimulus_that_falls_in_a_gap_is_logged_and_never_made_up(bench, template, cause, missed):
    start(bench, template, cause)
    bench.rig.runtime.edges += 1
    bench.jump(31)
    bench.wait(5)
    log = bench.log()
    assert (times(log), details(log, "withheld", "reason")) == ([], ["missed"] * missed)


def test_a_hold_withholds_stimuli_and_lapses_by_itself(bench, template):
    start(bench, template, "timer")
    assert bench.board.hold(25)
    bench.wait(10)
    assert bench.run_status()["hold_left_s"] == 15
    bench.wait(25)
    log = bench.log()
    assert (times(log), details(log, "withheld", "reason")) == ([30], ["held"] * 2)


def fire(bench, pulse_ms=50):
    bench.board.request("fire", output="solenoid", pulse_ms=pulse_ms)


def test_test_pulses_count_against_the_hourly_limit_of_the_next_run_and_are_logged(bench, template):
    for _ in range(3):
        fire(bench)
        bench.wait(60)
    bench.cut_power()
    bench.start(template, deprive(), limits="stimuli_per_hour = 5")
    bench.doze(6)
    assert len(bench.source.pulses) == 5
    assert details(bench.log(), "test_pulse", "minutes_before") == [2, 1, 0]


def test_test_pulses_keep_to_the_limits_of_the_experiment(bench, template):
    bench.push(template, WATCH, limits="stimuli_per_hour = 2, duty_percent = 1")
    fire(bench, 500)
    bench.wait(10)
    with pytest.raises(BoardRefusal, match="rests for 40 s"):
        fire(bench)
    bench.wait(40)
    fire(bench)
    bench.wait(10)
    with pytest.raises(BoardRefusal, match="2 stimuli an hour"):
        fire(bench)


def test_stopping_and_starting_again_does_not_reset_the_hourly_limit(bench, template):
    for _ in range(3):
        bench.start(template, deprive(duration="2h"), limits="stimuli_per_hour = 5")
        bench.doze(6)
        bench.board.stop()
    with pytest.raises(BoardRefusal, match="5 stimuli an hour"):
        fire(bench)
    assert len(bench.source.pulses) == 5
    bench.wait(3300)
    fire(bench)
