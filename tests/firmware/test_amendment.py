"""Applying an edited file to a run in progress, on the whole firmware."""

import hashlib

import pytest

import somnode
from rigs import FIXTURES, WATCH, acting, deprive, details, events, times, write_experiment
from signals import Unwakeable
from somnode.board import client
from somnode.board.link import BoardRefusal
from somnode.experiment.file import read_experiment
from somnode.experiment.setup import make_setup
from somnode.simulation.behaviour import Mode
from somnode.simulation.micropython import PowerCut, find_micropython
from somnode_firmware import watchdog

BASELINE = f'{WATCH}\nduration = "20s"'


def test_a_longer_phase_and_another_pulse_take_effect_with_no_gap(make_bench, runtime, template):
    bench = make_bench(runtime=runtime)
    bench.start(template, BASELINE, deprive(duration="1min"))
    bench.doze(2)
    result = bench.amend(template, BASELINE, deprive(duration="2min", pulse_ms=80))
    assert sorted(result["changes"]) == [
        'phase "deprive": duration changes from 1 min to 2 min',
        'phase "deprive": stimulus pulse_ms changes from 50 to 80',
    ]
    bench.doze(3)
    log = bench.log()
    assert {(at_s > 60, ms) for at_s, ms in bench.source.pulses} == {(False, 50), (True, 80)}
    assert (times(log, "phase"), times(log, "amend"), log.duration_s) == ([0, 20], [60], 140)
    assert details(log, "amend", "changes") == [result["changes"]]
    assert not events(log, "gap") + events(log, "reset")
    assert log.amendments[0].before["settings"]["phases"][1]["duration_s"] == 60
    assert log.settings["phases"][1]["duration_s"] == 120


def test_the_watchdog_is_fed_for_each_phase_that_is_checked(bench, template, monkeypatch):
    def feeds_with(count):
        phases = [acting(name=f"p{i}") for i in range(count)]
        fed = []
        monkeypatch.setattr(watchdog, "feeders", [lambda: fed.append(1)])
        bench.amend(template, f'{WATCH}\nduration = "1h"', *phases)
        return len(fed)

    bench.start(template, f'{WATCH}\nduration = "1h"')
    assert feeds_with(1) + 3 * 10 <= feeds_with(11)


def test_scoring_goes_on_unbroken_if_the_template_stays(make_bench, template):
    stages = []
    for is_amended in (False, True):
        bench = make_bench()
        bench.start(template, f'{WATCH}\nduration = "1h"')
        bench.wait(31.5, Mode.NREM)
        if is_amended:
            bench.amend(template, f'{WATCH}\nduration = "2h"')
        bench.doze(2)
        scored = bench.log().hypnogram
        stages.append((scored.codes.tolist(), scored.columns["confidence"][1:].tolist()))
    assert stages[0] == stages[1]


def test_a_new_template_is_logged_and_scores(make_bench, runtime, template):
    bench, other = make_bench(runtime=runtime), FIXTURES / "v1/changes.template"
    bench.start(template, deprive())
    bench.wait(10)
    assert bench.amend(other, deprive())["changes"] == ["the template is replaced"]
    bench.wait(20, Mode.NREM)
    assert bench.source.pulses
    amendment = bench.log().amendments[0]
    assert amendment.before["template"] == template.read_bytes()
    assert amendment.after["template"] == other.read_bytes()


def test_the_hourly_limit_goes_on_counting(bench, template):
    limits = "stimuli_per_hour = 3"
    bench.start(template, deprive(), limits=limits)
    bench.doze(4)
    bench.amend(template, deprive(pulse_ms=60), limits=limits)
    bench.doze(4)
    assert (len(bench.source.pulses), bench.run_status()["stimuli"]) == (3, 3)


def test_an_animal_that_has_not_woken_gets_no_more_for_an_amendment(make_bench, template):
    bench = make_bench(Unwakeable())
    bench.start(template, deprive())
    bench.wait(120, Mode.NREM)
    given = len(bench.source.pulses)
    assert "not_waking" in bench.run_status()["alarms"]
    bench.amend(template, deprive(pulse_ms=60))
    bench.wait(60)
    assert len(bench.source.pulses) == given


def test_the_refractory_time_outlasts_an_amendment(bench, template):
    trigger = 'refractory = "60s"'
    bench.start(template, deprive(trigger=trigger))
    bench.wait(20, Mode.NREM)
    bench.amend(template, deprive(duration="2h", trigger=trigger))
    bench.wait(20)
    assert len(bench.source.pulses) == 1


def test_a_pause_outlasts_an_amendment(bench, template):
    bench.start(template, deprive())
    bench.board.pause()
    bench.amend(template, deprive(duration="2h"))
    bench.wait(30, Mode.NREM)
    assert bench.source.pulses == []


def test_what_was_used_of_a_quota_still_counts(bench, template):
    bench.start(template, acting('quota = "2min"'))
    bench.wait(60, Mode.NREM)
    bench.amend(template, acting('quota = "90s"'))
    bench.wait(60)
    assert 90 <= bench.source.pulses[0][0] <= 100


PAST = {
    'the phase "watch" is over': [f'{WATCH}\nduration = "30s"', deprive()],
    "must keep its name": [BASELINE, acting()],
    "has already lasted longer": [BASELINE, deprive(duration="30s")],
}


@pytest.mark.parametrize("why", PAST)
def test_the_past_cannot_change_whatever_the_host_sends(bench, template, why):
    bench.start(template, BASELINE, deprive())
    bench.wait(60)
    held = bench.board.status()["setup_sha256"]
    with pytest.raises(somnode.SomnodeError, match=f"not amended: .*{why}"):
        bench.amend(template, *PAST[why])
    setup = make_setup(read_experiment(bench.folder / "experiment.toml"), "A1")
    with pytest.raises(BoardRefusal, match=why):
        client.amend(bench.board, setup, bytes.fromhex(held))
    bench.wait(20, Mode.NREM)
    assert bench.source.pulses
    assert (bench.board.status()["setup_sha256"], bench.log().amendments) == (held, [])


def test_the_wiring_cannot_change(bench, template):
    bench.start(template, deprive())
    with pytest.raises(somnode.SomnodeError, match="input cannot change"):
        bench.amend(template, deprive(), cage_lines="input = { eeg = 2, emg = 1 }")


def test_a_preview_and_an_unchanged_file_leave_the_run_alone(bench, template):
    bench.start(template, deprive())
    assert not bench.amend(template, deprive())["applied"]
    edited = write_experiment(bench.folder, template, deprive(duration="2h"))
    preview = bench.board.amend(edited, preview=True)
    assert (len(preview["changes"]), preview["applied"]) == (1, False)
    assert bench.log().amendments == []


def test_an_amendment_that_another_has_overtaken_is_refused(bench, template):
    bench.start(template, deprive())
    first = bytes.fromhex(bench.board.status()["setup_sha256"])
    setup = make_setup(read_experiment(bench.folder / "experiment.toml"), "A1")
    bench.amend(template, deprive(duration="2h"))
    with pytest.raises(BoardRefusal, match="changed meanwhile"):
        client.amend(bench.board, setup, first)


def test_a_board_that_does_not_know_the_time_takes_no_amendment(bench, template):
    bench.start(template, deprive())
    held = bytes.fromhex(bench.board.status()["setup_sha256"])
    bench.cut_power()
    edited = read_experiment(write_experiment(bench.folder, template, deprive(duration="2h")))
    with pytest.raises(BoardRefusal, match="does not know the time"):
        client.amend(bench.board, make_setup(edited, "A1"), held)


def test_with_no_template_a_run_records_raises_an_alarm_and_gives_nothing(
    make_bench, runtime, template
):
    bench, phases = make_bench(runtime=runtime), (f'{WATCH}\nduration = "1h"', deprive())
    bench.start("auto", *phases)
    bench.jump(3600)
    bench.wait(60, Mode.NREM)
    assert "no_template" in bench.run_status()["alarms"]
    assert bench.source.pulses == []
    assert bench.amend(template, *phases)["changes"] == [
        "a template is added",
        "stimuli are allowed",
    ]
    bench.wait(20)
    assert bench.source.pulses
    assert "no_template" not in bench.run_status()["alarms"]


def test_a_new_template_fits_the_heap_beside_a_long_protocol(make_bench, runtime, template):
    bench, phases = make_bench(runtime=runtime), [acting(name=f"p{i}") for i in range(8)]
    bench.start(template, *phases)
    bench.wait(70)
    assert bench.amend(FIXTURES / "v1/changes.template", *phases)["applied"]


@pytest.mark.skipif(not find_micropython(), reason="needs desktop MicroPython")
def test_a_power_cut_at_any_write_leaves_the_old_settings_or_the_new(make_bench, template):
    bench, limits = make_bench(runtime="micropython"), "stimuli_per_hour = 2"
    bench.start(template, deprive(pulse_ms=10), limits=limits)
    bench.doze(3)
    held_ms, outcomes = 10, []
    while "uncut" not in outcomes:
        path = write_experiment(
            bench.folder, template, deprive(pulse_ms=held_ms + 1), limits=limits
        )
        setup = make_setup(read_experiment(path), "A1")
        old = bench.board.status()["setup_sha256"]
        bench.rig.runtime.fail_at_write = len(outcomes) + 1
        try:
            client.amend(bench.board, setup, bytes.fromhex(old))
            outcomes.append("uncut")
            bench.rig.runtime.fail_at_write = 0xFFFF
        except PowerCut:
            bench.cut_power()
            bench.tell_time(100 + 10 * len(outcomes))
            outcomes.append("old" if bench.board.status()["setup_sha256"] == old else "new")
        held_ms += outcomes[-1] != "old"
        status = bench.board.status()
        assert (status["running"], status["problem"], status["run"]["stimuli"]) == (True, None, 2)
        if outcomes[-1] != "old":
            assert status["setup_sha256"] == hashlib.sha256(setup.sealed).hexdigest()
    assert {"old", "new"} < set(outcomes)
    log = bench.log()
    logged_ms = [x.after["settings"]["phases"][0]["stimulus"]["pulse_ms"] for x in log.amendments]
    assert logged_ms == list(range(11, held_ms + 1))
