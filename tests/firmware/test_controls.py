"""The control conditions, on the whole firmware."""

import shutil

import numpy as np
import pytest

import somnode
from rigs import WATCH, acting, details, times
from somnode.simulation.animal import Animal
from somnode.simulation.behaviour import Mode
from somnode_firmware.control.random_draws import RandomDraws

ESCALATING = 'type = "solenoid", pulse_ms = 20, escalate = { max_pulse_ms = 80 }'
TRAIN = 'type = "ttl", pulse_ms = 5, rate_hz = 10, train = "20s"'


def test_a_sham_logs_each_bout_and_gives_nothing(bench, template):
    bench.start(template, acting("control = { sham = true }"))
    bench.doze(5, asleep_s=30)
    assert details(bench.log(), "withheld", "reason") == ["sham"] * 5
    assert (bench.source.pulses, bench.run_status()["alarms"]) == ([], [])


def skipped_bouts(bench, template, seed, reset_after=None):
    bench.start(template, acting(f"control = {{ skip = 0.3, seed = {seed} }}", duration="3h"))
    spared = []
    for bout in range(100):
        before = len(bench.source.pulses)
        bench.doze(1, asleep_s=25, awake_s=25)
        if len(bench.source.pulses) == before:
            spared.append(bout)
        if bout == reset_after:
            bench.cut_power()
            bench.tell_time(50 * (bout + 1))
            bench.wait(20)
    assert details(bench.log(), "withheld", "reason").count("skipped") == len(spared)
    return spared


def test_a_seeded_share_of_whole_bouts_is_left_alone(make_bench, template):
    spared = skipped_bouts(make_bench(), template, 1)
    assert 18 <= len(spared) <= 42
    assert skipped_bouts(make_bench(), template, 1, reset_after=50) == spared
    assert skipped_bouts(make_bench(), template, 2) != spared


def test_random_draws_are_even():
    draws = RandomDraws("1/A1/deprivation")
    counts = np.bincount([draws.below(10) for _ in range(50000)])
    assert counts == pytest.approx([5000] * 10, rel=0.04)


def test_a_delayed_control_gets_one_stimulus_after_each_bout(make_bench, template, runtime):
    bench = make_bench(runtime=runtime)
    bench.start(template, acting('control = { delay = "20s" }'))
    bench.doze(3, asleep_s=30, awake_s=10)
    assert (bench.source.pulses, bench.run_status()["phase"]["owed"]) == ([], 3)
    bench.cut_power()
    bench.tell_time(120)
    bench.wait(60)
    log = bench.log()
    assert details(log, "withheld", "reason") == ["delayed"] * 3
    assert details(log, "stimulus", "cause") == ["delayed"] * 3
    assert details(log, "stimulus", "stage") == ["Wake"] * 3
    assert times(log)[0] >= 140


def test_what_is_still_owed_at_the_end_is_logged_as_missed(bench, template):
    bench.start(template, acting('control = { delay = "20s" }', duration="80s"))
    bench.doze(2, asleep_s=30, awake_s=10)
    assert details(bench.log(), "withheld", "reason") == ["delayed"] * 2 + ["missed"] * 2


def stimulus_sequence(log):
    return [
        (event.time_s, event.details.get("level"), event.details.get("pulse_ms"))
        for event in log.events
        if event.kind in ("stimulus", "train_cut")
    ]


def yoked(bench, template, phase, **options):
    partner = f"control = {{ yoked_to = 'A1' }}\ntemplate = '{template}'\n[cages.A1]"
    bench.board.cage = "A2"
    bench.start(template, phase, cage="A2", cage_lines=partner, **options)


@pytest.mark.parametrize("stimulus", [ESCALATING, TRAIN])
def test_a_yoked_cage_gets_its_partners_stimuli_by_wire(make_bench, template, runtime, stimulus):
    leader, follower = make_bench(), make_bench(runtime=runtime)
    leader.start(template, acting(stimulus=stimulus))
    yoked(follower, template, acting(stimulus=stimulus))
    for tick in range(1200):
        leader.wait(0.5, Mode.NREM if tick % 100 < 30 else Mode.ACTIVE)
        follower.rig.runtime.edges += leader.rig.yoke_code
        follower.wait(0.5)
    log = follower.log()
    assert stimulus_sequence(log) == stimulus_sequence(leader.log())
    assert len(stimulus_sequence(log)) > 20
    assert set(details(log, "stimulus", "cause")) == {"partner"}
    assert follower.run_status()["alarms"] == []


def test_a_chattering_wire_cannot_pass_the_yoked_cages_own_limits(bench, template):
    yoked(bench, template, acting(), limits="stimuli_per_hour = 30")
    for edges in [50] * 100 + [1] * 400:
        bench.rig.runtime.edges += edges
        bench.wait(0.5)
    given_s = times(bench.log())
    assert (len(given_s), given_s[0], np.diff(given_s).min()) == (30, 50.5, 1)


@pytest.fixture
def original(make_bench, template, tmp_path):
    bench = make_bench(Animal())
    bench.start(
        template, f'{WATCH}\nduration = "7min"', acting(stimulus=ESCALATING, duration="40min")
    )
    bench.finish()
    log = bench.log()
    shutil.copy(next((bench.folder / "logs").iterdir()), tmp_path / "A1.somlog")
    return [(time_s - 420, *rest) for time_s, *rest in stimulus_sequence(log)]


REPLAY = acting("control = { replay = '../A1.somlog' }", stimulus=ESCALATING, duration="40min")


def test_a_replay_gives_a_logs_stimuli_at_their_times(make_bench, template, runtime, original):
    bench = make_bench(runtime=runtime)
    bench.start(template, REPLAY)
    bench.finish()
    assert stimulus_sequence(bench.log()) == original
    assert len(original) > 20


def test_a_delayed_replay_gives_the_same_stimuli_outside_the_target(make_bench, template, original):
    bench = make_bench()
    control = "control = { replay = '../A1.somlog', delay = '5s' }"
    bench.start(template, acting(control, stimulus=ESCALATING, duration="50min"))
    bench.doze(40, asleep_s=30, awake_s=30)
    bench.finish()
    log = bench.log()
    assert [each[1:] for each in stimulus_sequence(log)] == [each[1:] for each in original]
    assert set(details(log, "stimulus", "stage")) == {"Wake"}


def test_a_replay_neither_repeats_nor_bunches_up_after_a_power_cut(make_bench, template, original):
    bench, cut_s = make_bench(), original[10][0]
    back_s = 4 * (original[20][0] // 4) - 8
    bench.start(template, REPLAY)
    bench.wait(cut_s)
    bench.cut_power()
    bench.tell_time(back_s)
    bench.finish()
    log = bench.log()
    assert stimulus_sequence(log) == [each for each in original if not cut_s < each[0] < back_s]
    assert details(log, "withheld", "reason") == ["missed"] * (
        len(original) - len(stimulus_sequence(log))
    )


def test_a_damaged_replay_refuses_the_start_and_a_push_repairs_it(make_bench, template, original):
    bench = make_bench()
    bench.push(template, REPLAY)
    (path,) = (bench.folder / "flash").glob("*.replay")
    path.write_bytes(path.read_bytes()[:-1] + b"\1")
    bench.board.set_clock()
    with pytest.raises(somnode.SomnodeError, match="replay is missing or damaged"):
        bench.board.request("start")
    assert bench.start(template, REPLAY) == 1
