"""When a stimulus is called for, on the whole firmware."""

import numpy as np
import pytest

import somnode
from rigs import EXAMPLES, acting, details, times
from somnode.simulation.behaviour import Mode
from somnode_protocol import framing

LONG = "unanswered = 30"


@pytest.mark.parametrize(
    ("target", "hit"),
    [("REM", [Mode.REM]), ("NREM", [Mode.NREM]), ("Sleep", [Mode.NREM, Mode.REM])],
)
def test_each_target_draws_stimuli_in_its_own_states(bench, template, target, hit):
    bench.start(template, acting(stages=[target]), limits=LONG)
    for mode in (Mode.ACTIVE, Mode.NREM, Mode.REM):
        bench.wait(20, mode)
        before = len(bench.source.pulses)
        bench.wait(20)
        assert (len(bench.source.pulses) > before) == (mode in hit)


def test_deep_nrem_spares_light_nrem(bench):
    bench.start(EXAMPLES / "simulated-0.template", acting(stages=["deep NREM"]), limits=LONG)
    bench.source.age_ticks = 0
    bench.wait(120, Mode.NREM)
    assert bench.log().hypnogram.stage[6:].count("NREM") >= 23  # once it has fallen asleep
    in_light = len(bench.source.pulses)
    bench.source.age_ticks, bench.source.behaviour.nrem_debt_h = 100, 2
    bench.wait(120)
    assert in_light <= 5
    assert len(bench.source.pulses) - in_light >= 20


def test_fragmentation_allows_that_much_sleep_in_each_bout(bench, template):
    bench.start(template, acting('trigger = { min_time = "40s" }'))
    bench.doze(3, asleep_s=35, awake_s=25)
    assert bench.source.pulses == []
    bench.doze(1, asleep_s=60)
    log = bench.log()
    onset_s = 4 * log.hypnogram.stage.index("NREM", 45) + 4
    assert onset_s + 36 <= times(log)[0] <= onset_s + 40


@pytest.mark.parametrize(("stages", "expected"), [((), [30, 60, 90, 120]), (["NREM"], [90, 120])])
def test_a_timer_keeps_its_interval(bench, template, stages, expected):
    bench.start(template, acting('trigger = { every = "30s" }', stages=stages))
    bench.wait(65, Mode.ACTIVE)
    bench.wait(65, Mode.NREM)
    log = bench.log()
    assert (times(log), set(details(log, "stimulus", "cause"))) == (expected, {"timer"})


def test_a_quota_is_allowed_each_day_and_a_reset_does_not_renew_it(make_bench, template, runtime):
    bench = make_bench(runtime=runtime)
    bench.start(template, acting('quota = "3min"', duration="2d"), limits=LONG)
    bench.wait(130, Mode.NREM)
    bench.cut_power()
    bench.tell_time(132)
    assert bench.run_status()["phase"]["quota_left_s"] == 60
    bench.wait(55)
    assert bench.source.pulses == []
    bench.wait(20)
    assert len(bench.source.pulses) > 1
    bench.wait(30, Mode.ACTIVE)
    bench.jump(86400)
    bench.wait(170, Mode.NREM)
    log = bench.log()
    assert times(log, "quota_used") == times(log)[:1]
    assert times(log)[-1] < 86400


def test_rem_straight_from_wake_is_passed_over(make_bench, template):
    counts = []
    for trigger, before in (("", Mode.ACTIVE), ("20s", Mode.ACTIVE), ("20s", Mode.NREM)):
        bench = make_bench()
        line = f'trigger = {{ rem_after_sleep = "{trigger}" }}' if trigger else ""
        bench.start(template, acting(line, stages=["REM"]))
        bench.wait(60, before)
        bench.wait(60, Mode.REM)
        counts.append(len(bench.source.pulses))
    assert counts[1] == 0 < min(counts[0], counts[2])


def test_the_refractory_time_spaces_the_tries(bench, template):
    bench.start(template, acting('trigger = { refractory = "11s" }'))
    bench.wait(80, Mode.NREM)
    assert set(np.diff(times(bench.log()))) == {11}


def test_a_trigger_that_lets_bout_after_bout_go_by_raises_an_alarm(bench, template):
    bench.start(template, acting('trigger = { min_time = "10min" }'))
    bench.doze(19, asleep_s=30)
    assert bench.run_status()["alarms"] == []
    bench.doze(2, asleep_s=30)
    assert bench.run_status()["alarms"] == ["rarely_fires"]


def test_a_backlog_puts_a_stimulus_off_and_logs_that_once(bench, template):
    bench.start(template, acting())
    bench.rig.runtime.hardware.input.behind = True
    bench.wait(30, Mode.NREM)
    bench.rig.runtime.hardware.input.behind = False
    bench.wait(1)
    log = bench.log()
    assert (times(log), details(log, "withheld", "reason")) == ([30.5], ["backlog"])


def test_deep_nrem_needs_a_template_that_has_it(bench, template):
    data = somnode.read_template(template).data
    renamed = framing.with_crc(data[:-4].replace(b"deep NREM", b"more NREM"))
    (bench.folder / "m.template").write_bytes(renamed)
    with pytest.raises(somnode.SomnodeError, match="does not tell deep NREM from light"):
        bench.push("m.template", acting(stages=["deep NREM"]))
