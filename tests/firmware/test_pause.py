"""Pauses and notes, on the whole firmware."""

import pytest

import somnode
from rigs import WATCH, acting, deprive, details, events, pattern, press, times
from somnode.board.link import BoardRefusal
from somnode.simulation.behaviour import Mode
from somnode_firmware.control import panel
from somnode_protocol.stages import NREM

TRAIN = 'type = "ttl", rate_hz = 10, pulse_ms = 5, train = "60s"'


def test_a_pause_withholds_every_stimulus_and_goes_on_recording(make_bench, runtime, template):
    bench = make_bench(runtime=runtime)
    bench.start(template, deprive())
    bench.doze(1)
    assert not bench.board.pause()["was_paused"]
    given = len(bench.source.pulses)
    bench.doze(2)
    assert len(bench.source.pulses) == given > 0
    assert bench.run_status()["pause"] == {"elapsed_s": 60, "left_s": None}
    assert bench.board.resume()["was_paused"]
    bench.doze(1)
    assert len(bench.source.pulses) > given
    log = bench.log()
    assert (times(log, "pause"), times(log, "resume")) == ([30], [90])
    assert events(log, "pause")[0].details == {"cause": "host", "planned_s": None, "duration_s": 60}
    assert set(details(log, "withheld", "reason")) == {"paused"}
    assert log.hypnogram.seconds_by_code(30, 90)[NREM] >= 12


def test_a_timed_pause_ends_by_itself(bench, template):
    bench.start(template, deprive())
    bench.board.pause(40)
    bench.wait(39, Mode.NREM)
    assert (bench.source.pulses, bench.run_status()["pause"]["left_s"]) == ([], 1)
    bench.wait(10)
    log = bench.log()
    assert (times(log, "resume"), details(log, "resume", "cause")) == ([40], ["timeout"])
    assert 40 <= min(times(log)) <= 45


def test_a_second_pause_sets_a_new_end_and_is_one_pause(bench, template):
    bench.start(template, deprive())
    bench.board.pause(10)
    bench.wait(5)
    assert bench.board.pause(60)["was_paused"]
    bench.wait(100)
    bench.board.stop()
    found = somnode.summarise(bench.log())["run"]["interventions"]
    assert [(each["time_s"], each["duration_s"]) for each in found] == [(0, 65)]


@pytest.mark.parametrize(("outage_s", "is_over"), [(100, False), (700, True)])
def test_a_pause_survives_a_reset_and_its_end_keeps_to_the_clock(
    make_bench, runtime, template, outage_s, is_over
):
    bench = make_bench(runtime=runtime)
    bench.start(template, deprive())
    bench.board.pause(600)
    bench.cut_power()
    bench.tell_time(outage_s)
    bench.wait(30, Mode.NREM)
    assert bool(bench.source.pulses) == is_over
    if not is_over:
        assert bench.run_status()["pause"]["left_s"] == pytest.approx(470, abs=4)


def test_a_pause_lasts_into_the_next_phase(bench, template):
    bench.start(template, f'{WATCH}\nduration = "20s"', deprive())
    bench.board.pause()
    bench.wait(60, Mode.NREM)
    assert (bench.run_status()["phase"]["name"], bench.source.pulses) == ("deprive", [])


def test_a_pause_cuts_a_train_short(bench, template):
    bench.start(template, acting(stimulus=TRAIN), limits="duty_percent = 10")
    bench.wait(20, Mode.NREM)
    assert events(bench.log(), "stimulus")
    bench.board.pause()
    assert times(bench.log(), "train_cut") == [20]


def test_no_delayed_stimulus_is_made_up_after_a_pause(bench, template):
    bench.start(template, acting('control = { delay = "60s" }'))
    bench.board.pause()
    bench.doze(1)
    bench.board.resume()
    bench.wait(120, Mode.ACTIVE)
    assert bench.source.pulses == []


def test_paused_time_does_not_count_against_a_goal(bench, template):
    bench.start(template, acting("goal = { max_percent = 10 }", duration="10min"))
    bench.board.pause()
    bench.wait(300, Mode.NREM)
    assert bench.run_status()["alarms"] == []


def test_a_short_press_pauses_and_resumes_and_a_long_one_stops(bench, template):
    bench.start(template, deprive())
    press(bench, 0.5)
    bench.wait(20, Mode.NREM)
    assert (bench.source.pulses, pattern(bench)) == ([], panel.PAUSED)
    press(bench, 0.5)
    bench.wait(10)
    assert bench.source.pulses
    press(bench, 3)
    log = bench.log()
    assert details(log, "pause", "cause") == details(log, "resume", "cause") == ["button"]
    assert details(log, "end", "reason") == ["stopped"]


def test_the_next_run_does_not_inherit_a_pause(bench, template):
    bench.start(template, deprive())
    bench.board.pause()
    bench.board.stop()
    assert bench.run_status()["pause"] is None
    bench.start(template, deprive())
    bench.wait(20, Mode.NREM)
    assert bench.source.pulses


def test_a_note_is_in_the_log_before_the_board_answers(make_bench, runtime, template):
    bench = make_bench(runtime=runtime)
    bench.start(template, WATCH)
    bench.wait(12)
    texts = ["Gewicht: 24,1 g\n(Käfig 鼠)", "é" * 500]
    assert [bench.board.note(each)["time_s"] for each in texts] == [12, 12]
    bench.cut_power()
    log = bench.log()
    assert details(log, "note", "text") == ["Gewicht: 24,1 g (Käfig 鼠)", texts[1]]
    assert log.damaged_bytes == 0


@pytest.mark.parametrize(("text", "why"), [(" \n", "is empty"), ("é" * 501, "1002 bytes")])
def test_a_note_that_cannot_be_logged_is_refused(bench, template, text, why):
    bench.start(template, WATCH)
    with pytest.raises(somnode.SomnodeError, match=why):
        bench.board.note(text)


@pytest.mark.parametrize(
    ("command", "arguments"),
    [("pause", {"seconds": 0}), ("pause", {"seconds": "1"}), ("note", {"text": b"x"})],
)
def test_the_board_itself_refuses_bad_arguments(bench, template, command, arguments):
    bench.start(template, WATCH)
    with pytest.raises(BoardRefusal):
        bench.board.request(command, **arguments)
    assert bench.run_status()["pause"] is None


def test_steering_needs_a_run(bench):
    for steer in (bench.board.pause, bench.board.resume, lambda: bench.board.note("x")):
        with pytest.raises(somnode.SomnodeError, match="no run is in progress"):
            steer()
