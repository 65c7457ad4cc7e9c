"""Masks, escalation, patterns and trains."""

import numpy as np
import pytest

from rigs import acting, details, events, times
from signals import Puppet
from somnode.board.link import BoardRefusal
from somnode.experiment.actuators.servo import BUILT_IN_PATTERNS
from somnode.simulation.behaviour import Mode
from somnode_firmware.drivers import virtual
from somnode_firmware.drivers.servos import Servos
from somnode_protocol import stages

LONG = "unanswered = 30, duty_percent = 10"
ESCALATING = 'type = "solenoid", pulse_ms = 20, escalate = { max_pulse_ms = 80, relax = "1min" }'
TRAIN = 'type = "ttl", pulse_ms = 5, rate_hz = 10, train = "20s"'


class Shaken(Puppet):
    """It sleeps on, while each stimulus puts a second of heavy artefact into its signal."""

    def stimulate(self, pulse_ms, angle_deg=0):
        super().stimulate(pulse_ms)
        self._physiology.jolt(3000, 1500, 0.2)


def test_the_mask_hides_the_artefact_and_not_the_animal_that_sleeps_on(make_bench, either_template):
    shares = []
    for mask in (", mask_ms = 0", ""):
        bench = make_bench(Shaken())
        bench.start(either_template, acting(stimulus='type = "solenoid"' + mask), limits=LONG)
        bench.wait(100, Mode.NREM)
        replies = [bench.board.request("decisions", **{"from": at}) for at in range(72, 200, 32)]
        rows = [row for reply in replies for row in reply["rows"]]
        shares.append(np.mean([row[0] == stages.NREM for row in rows]))
    assert shares[0] < 0.7
    assert shares[1] == 1
    assert set(np.diff(times(bench.log()))) == {4}
    bench.wait(60)
    assert bench.run_status()["alarms"] == ["not_waking"]


def test_stimuli_in_quick_succession_cannot_blind_the_scorer(bench, template):
    stimulus = 'type = "solenoid", pulse_ms = 10, mask_ms = 5000'
    phase = acting('trigger = { every = "2s" }', stages=(), stimulus=stimulus)
    bench.start(template, phase, limits="unanswered = 30, stimuli_per_hour = 900")
    bench.wait(40, Mode.ACTIVE)
    bench.wait(120, Mode.NREM)
    assert bench.run_status()["alarms"] == ["not_waking"]


def test_intensity_rises_to_its_cap_while_the_animal_sleeps_on(bench, template):
    bench.start(template, acting(stimulus=ESCALATING))
    bench.wait(40, Mode.NREM)
    assert [pulse_ms for _, pulse_ms in bench.source.pulses][:6] == [20, 40, 60, 80, 80, 80]
    assert details(bench.log(), "stimulus", "level")[:6] == [1, 2, 3, 4, 4, 4]


def attempt(bench, awake_s):
    """Sleep until the first stimulus, and then stay awake. Return the pulse."""
    before = len(bench.source.pulses)
    while len(bench.source.pulses) == before:
        bench.wait(0.5, Mode.NREM)
    bench.wait(awake_s, Mode.ACTIVE)
    return bench.source.pulses[before][1]


def test_intensity_rises_with_close_attempts_and_falls_with_sustained_wake(bench, template):
    bench.start(template, acting(stimulus=ESCALATING))
    bench.wait(20)
    wakes_s = [40, 40, 12, 12, 12, 70, 130, 600, 12]
    assert [attempt(bench, each) for each in wakes_s] == [20, 20, 20, 40, 60, 80, 60, 20, 20]


def test_patterns_escalate_from_a_swing_to_a_shake(bench, template):
    stimulus = (
        'type = "servo", pattern = "swing", angle_deg = 20,'
        ' escalate = { patterns = ["circle", "mine", "shake"], max_angle_deg = 50 }'
    )
    own = "patterns.mine = { step_ms = [100, 250], first = [50, -50] }"
    bench.start(template, acting(stimulus=stimulus), limits=LONG, top=own)
    played = []
    bench.rig.runtime.hardware.outputs.play = lambda kind, *arguments: played.append(arguments)
    bench.wait(50, Mode.NREM)
    steps, angles, variations = zip(*played, strict=True)
    assert angles[:5] == (20, 30, 40, 50, 50)
    assert steps[2] == bytes([10, 150, 100, 25, 50, 100])
    assert [len(each) // 3 for each in steps[:4]] == [
        2,
        4,
        2,
        len(BUILT_IN_PATTERNS["shake"]["first"]),
    ]
    assert variations[:3] == (0, 0, 0)
    assert 0 != variations[3] != variations[4]


class Pwm:
    ns = 0

    def duty_ns(self, value):
        self.ns = value


def trace(variation, every_ms=10):
    """Return each pair of pulse widths in us that the servos are given, and when."""
    pair, found = (Pwm(), Pwm()), {}
    servos = Servos(*pair)
    servos.play(0, bytes([10, 200, 100, 20, 50, 0, 5, 100, 150]), 40, variation)
    for now_ms in range(0, 2000, every_ms):
        servos.poll(now_ms)
        found.setdefault(tuple(each.ns // 1000 for each in pair), now_ms)
    return found


def test_the_servos_follow_the_steps_return_and_go_off():
    assert trace(0) == {
        (1900, 1500): 0,
        (1300, 1100): 100,
        (1500, 1700): 300,
        (1500, 1500): 350,
        (0, 0): 750,
    }


def test_an_irregular_pattern_varies_and_no_stall_prolongs_one():
    traces = [trace(variation) for variation in range(12)]
    assert len({tuple(each) for each in traces}) == 12
    assert {each[0, 0] for each in traces} == {750}
    assert trace(0, every_ms=800) == {(1900, 1500): 0, (0, 0): 800}


def bits(bench, seconds, mode):
    seen = []
    for _ in range(2 * seconds):
        bench.wait(0.5, mode)
        seen += [bit for bit in (virtual.TRAINING, virtual.CUTTING) if bench.rig.state & bit]
    return seen


def test_a_train_lasts_as_long_as_the_state(make_bench, template, runtime):
    bench = make_bench(runtime=runtime)
    bench.start(template, acting(stimulus=TRAIN), limits=LONG)
    assert bits(bench, 36, Mode.NREM) == [virtual.TRAINING] * 2
    assert bits(bench, 30, Mode.ACTIVE) == [virtual.CUTTING]
    log = bench.log()
    first, second = events(log, "stimulus")
    assert (first.details["pulses"], first.details["duration_s"]) == (200, 20)
    assert second.time_s == first.time_s + 20
    assert 36 < second.time_s + second.details["duration_s"] == times(log, "train_cut")[0] < 42


@pytest.mark.parametrize("cause", ["phase", "artefact", "gap"])
def test_a_train_is_cut_when_its_state_is_no_longer_known_or_wanted(bench, template, cause):
    phases = acting(stimulus=TRAIN, duration="12s" if cause == "phase" else "1h"), 'name = "rest"'
    bench.start(template, *phases)
    bench.wait(10, Mode.NREM)
    if cause == "gap":
        bench.jump(2)
    elif cause == "artefact":
        bench.source.fault = np.zeros((128, 2), np.int16)
    bench.wait(3)
    (cut_s,) = times(bench.log(), "train_cut")
    assert 10 <= cut_s <= 12


def test_test_pulses_are_recorded_and_limited_through_resets(bench):
    def fire():
        bench.wait(5)
        bench.board.request("fire", output="solenoid", pulse_ms=40)

    for count in range(60):
        fire()
        if count == 30:
            bench.cut_power()
    with pytest.raises(BoardRefusal, match="after 60 test pulses"):
        fire()
    record = bench.board.request("tests")
    assert (record["total"], record["latest"][-1][:2]) == (60, ["solenoid", 40])
    bench.jump(3600)
    fire()
    assert len(bench.source.pulses) == 61
