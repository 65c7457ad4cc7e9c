"""A board that is given a wrong time keeps its schedule, and the results say what is uncertain."""

from datetime import date, timedelta

import pytest

import chips
import somnode
from rigs import FIXTURES, WATCH, acting, deprive, details, events, times
from somnode.board.link import BoardRefusal
from somnode.simulation.behaviour import Mode

DATE = date.today() + timedelta(days=2)
START = f"{DATE}T08:00:00+00:00"
HOUR, DAY, YEAR = 3600, 86400, 365 * 86400
PLAN = f'{WATCH}\nduration = "1min"', deprive(duration="6h"), f'{WATCH}\nduration = "2h"'
END_S = 60 + 8 * HOUR
CUT_S = 180


@pytest.fixture
def restarted(bench, template):
    """A board that lost its power 3 min into a deprivation, and has it back."""
    bench.start(template, *PLAN, at=START)
    bench.doze(6)
    bench.cut_power()
    return bench


def stimulates(bench):
    before = len(bench.source.pulses)
    bench.doze(2)
    return len(bench.source.pulses) > before


def problems(bench):
    return " ".join(somnode.summarise(bench.log())["problems"])


def test_a_time_before_the_last_logged_is_refused_with_the_reason(
    restarted, command, computer_clock
):
    computer_clock(restarted, CUT_S - DAY)
    assert "24 h before the last time that the board logged" in command(restarted, "clock", code=1)
    assert not stimulates(restarted)
    assert restarted.run_status()["alarms"] == ["time_unknown", "time_doubtful"]
    computer_clock(restarted, 7 * HOUR)
    command(restarted, "clock")
    run = restarted.run_status()
    assert (run["alarms"], run["left_s"]) == ([], END_S - 7 * HOUR)
    assert not stimulates(restarted)
    assert "24 h behind its own" in problems(restarted)
    assert somnode.summarise(restarted.log())["coverage_percent"] < 2


def test_a_later_time_corrects_the_schedule_and_the_analysis(restarted):
    restarted.tell_time(HOUR)  # from a computer that is 6 h behind
    before = len(restarted.source.pulses)
    assert stimulates(restarted)
    strays = len(restarted.source.pulses) - before
    restarted.tell_time(7 * HOUR + 60)
    assert not stimulates(restarted)
    assert restarted.run_status()["left_s"] == END_S - 7 * HOUR - 120
    log = restarted.log()
    assert (times(log, "gap"), log.duration_s) == ([7 * HOUR], 7 * HOUR + 120)
    assert details(log, "gap", "duration_s") == [7 * HOUR - CUT_S]
    assert all(7 * HOUR < each < 7 * HOUR + 60 for each in times(log)[before:])
    assert not log.hypnogram.codes[CUT_S // 4 : 7 * HOUR // 4].any()
    assert log.hypnogram.codes[7 * HOUR // 4 :].all()
    assert "seem 6 h too short" in problems(restarted)
    assert f"{strays} stimuli fell outside the planned time" in problems(restarted)
    assert "clock reading" not in problems(restarted)


def test_an_outage_that_was_timed_too_long_is_corrected_only_when_confirmed(restarted):
    restarted.tell_time(7 * HOUR)
    assert not stimulates(restarted)
    with pytest.raises(BoardRefusal, match="before the last time"):
        restarted.tell_time(HOUR + 60)
    restarted.tell_time(HOUR + 60, force=True)
    assert stimulates(restarted)
    restarted.cut_power()
    restarted.tell_time(HOUR + 200)
    assert restarted.run_status()["left_s"] == END_S - HOUR - 200
    log = restarted.log()
    assert (times(log, "gap"), log.duration_s) == ([HOUR, HOUR + 200], HOUR + 200)
    assert log.hypnogram.codes[HOUR // 4 : (HOUR + 120) // 4].all()
    assert "seem 6 h too long" in problems(restarted)


@pytest.mark.parametrize("true_s", [HOUR + 600, 5 * HOUR + 600])
def test_a_correction_does_not_reset_the_hourly_limit(bench, template, true_s):
    bench.start(template, *PLAN, at=START, limits="stimuli_per_hour = 12")
    bench.cut_power()
    bench.tell_time(3 * HOUR)
    bench.doze(20)
    assert len(bench.source.pulses) == 12
    bench.tell_time(true_s, force=True)
    assert not stimulates(bench)


@pytest.mark.parametrize("ahead_s", [30 * DAY, YEAR, 800 * DAY])
def test_a_pull_never_takes_a_jump_too_large_for_an_outage(
    restarted, command, computer_clock, ahead_s
):
    computer_clock(restarted, ahead_s)
    printed = command(restarted, "pull", "--erase", "-o", "out")
    assert ("verified" in printed, "erased from" in printed) == (True, False)
    assert "somnode clock --force" in command(restarted, "status", "--check", code=3)
    assert not stimulates(restarted)
    assert restarted.run_status()["elapsed_s"] == CUT_S + 60
    assert "ahead of its own" in " ".join(somnode.summarise("out")["problems"])
    computer_clock(restarted, HOUR)
    command(restarted, "pull", "-o", "out")
    assert stimulates(restarted)


def test_a_long_outage_is_taken_once_it_is_confirmed(bench, template, command, computer_clock):
    bench.start(template, deprive(duration="20d"), at=START)
    bench.cut_power()
    computer_clock(bench, 10 * DAY)
    command(bench, "clock", code=1)
    command(bench, "clock", "--force")
    assert (bench.run_status()["left_s"], stimulates(bench)) == (10 * DAY, True)


def test_a_confirmed_time_years_past_the_end_ends_the_run_and_leaves_its_log_whole(restarted):
    restarted.tell_time(800 * DAY, force=True)
    assert (restarted.run_status()["ended"], stimulates(restarted)) == ("interrupted", False)
    assert restarted.log().duration_s == CUT_S
    assert "ahead of its own" in problems(restarted)


@pytest.mark.parametrize("wrong_s", [-DAY, -HOUR, HOUR, YEAR])
def test_a_run_with_no_reset_keeps_its_place_whatever_time_it_is_given(
    bench, template, computer_clock, wrong_s
):
    bench.start(template, *PLAN, at=START)
    bench.wait(60)
    computer_clock(bench, wrong_s)
    bench.board.pull(bench.folder / "out")
    assert stimulates(bench)
    with pytest.raises(BoardRefusal, match="no stimuli until the time is confirmed"):
        bench.board.set_clock()
    assert not stimulates(bench)
    assert set(details(bench.log(), "withheld", "reason")) == {"time_unknown"}
    bench.tell_time(180)
    assert (bench.run_status()["left_s"], stimulates(bench)) == (END_S - 180, True)


def test_a_wrong_start_is_corrected_and_the_phases_keep_their_place(bench, template):
    waiting = acting('start = "08:02"')
    bench.start(template, waiting, at=START, top='timezone = "UTC"')
    bench.wait(60)
    bench.tell_time(60 - 3 * HOUR, force=True)
    bench.cut_power()
    bench.tell_time(120 - 3 * HOUR)
    assert (bench.run_status()["start"], stimulates(bench)) == (f"{DATE}T05:00:00+00:00", True)
    summary = somnode.summarise(bench.log())
    assert summary["run"]["start"] == f"{DATE}T05:00:00+00:00"
    assert summary["phases"][-1]["start_s"] == 120
    assert summary["run"]["clock_problems"][0].startswith("At 1 min the start of the run was")
    assert len(summary["run"]["clock_problems"]) == 1


def test_a_run_that_a_wrong_clock_finished_is_flagged_when_a_right_one_comes(restarted):
    restarted.tell_time(DAY)
    restarted.wait(1)
    restarted.tell_time(HOUR)
    assert "23 h behind its own" in problems(restarted)


def test_times_after_an_outage_of_unknown_length_are_called_uncertain(restarted):
    restarted.wait(120)
    assert "The length of 1 outage is unknown, first at 3 min" in problems(restarted)


def test_a_real_time_clock_that_is_a_year_ahead_is_not_believed(make_bench, template):
    world = {"s": 0.0}
    bench = make_bench(i2c=chips.Bus({0x68: chips.Ds3231(lambda: world["s"])}))
    bench.start(template, *PLAN)
    world["s"] += YEAR
    bench.cut_power()
    bench.wait(120, Mode.NREM)
    assert (bench.source.pulses, bench.run_status()["alarms"]) == ([], ["time_unknown"])


def test_a_virtual_board_that_has_outrun_the_world_takes_the_true_time(bench, template):
    bench.start(template, *PLAN)
    bench.jump(HOUR)
    bench.cut_power()
    bench.board.set_clock()
    assert stimulates(bench)
    assert somnode.summarise(bench.log())["run"]["clock_problems"] == []


def test_a_run_whose_end_fell_in_an_outage_did_not_finish_as_planned(
    restarted, command, computer_clock
):
    computer_clock(restarted, 3 * DAY)
    assert "planned end has passed" in command(restarted, "pull", "-o", "out")
    for printed in (command(restarted, "status"), command(restarted, "summary", "out")):
        assert "passed its planned end during a gap" in printed
        assert "as planned" not in printed
    command(restarted, "pull", "-o", "out")
    computer_clock(restarted, HOUR)
    command(restarted, "clock", "--force")
    assert (restarted.log().duration_s, stimulates(restarted)) == (HOUR, False)
    assert "ended early by a wrong clock" in problems(restarted)
    assert "ended early by a wrong clock" in command(restarted, "status")


def test_firmware_that_would_take_any_time_is_not_given_a_wrong_one(
    restarted, computer_clock, monkeypatch
):
    link, sent = restarted.board._link, []
    request = link.request

    def as_released(name, **arguments):
        sent.append(name)
        return {k: v for k, v in request(name, **arguments).items() if k != "unacknowledged"}

    monkeypatch.setattr(link, "request", as_released)
    for wrong_s in (-DAY, YEAR):
        computer_clock(restarted, wrong_s)
        assert len(restarted.board.pull(restarted.folder / "out")) == 1
    assert "clock" not in sent
    computer_clock(restarted, HOUR)
    restarted.board.pull(restarted.folder / "out")
    assert "clock" in sent


@pytest.mark.parametrize(
    ("name", "duration_s", "ended", "problem"),
    [
        ("behind", 260, "stopped", "24 h 2 min behind the board's own time"),
        ("year-ahead", 140, "interrupted", "ahead of its own"),
        ("years-ahead", 140, "interrupted", "ahead of its own"),
    ],
)
def test_a_version_1_log_with_a_wrong_clock_opens_whole_and_says_so(
    name, duration_s, ended, problem
):
    log = somnode.read_log(FIXTURES / f"v1/wrong-clocks/{name}.somlog")
    summary = somnode.summarise(log)
    assert (log.damaged_bytes, summary["run"]["ended"]) == (0, ended)
    assert log.duration_s == pytest.approx(duration_s, abs=1)
    assert summary["scored_s"] >= duration_s - 4
    assert len(events(log, "stimulus")) > 4
    assert problem in " ".join(summary["problems"])
