"""A phase's goal: the board's figure for the last hour, and the alarm when it is missed."""

from types import SimpleNamespace

import numpy as np
import pytest

import somnode
from rigs import EXAMPLES, WATCH, acting, times
from somnode.simulation.animal import Animal
from somnode.simulation.behaviour import Mode
from somnode.support import wording
from somnode_firmware.control.calendar import Window
from somnode_firmware.control.goal import Goal
from somnode_firmware.control.sleep_count import SleepCount
from somnode_firmware.scorers.decision import CONFIDENCE
from somnode_protocol.stages import ARTIFACT, NREM, REM, WAKE

GOAL = "goal = { max_percent = 10 }"
MINUTE = 120


class Scripted:
    """A goal of 10 % that is told of stages directly, as from a scorer with no EMG."""

    def __init__(self, minutes=600, window=None):
        plan = {"goal_permille": 100, "deprive": ["NREM", "REM"]}
        self.goal = Goal(plan, 0, minutes * MINUTE, window, SimpleNamespace(scorer=None))
        self.window, self.tick, self.raised_min = window, 0, []

    def live(self, minutes, stage, masked=False, acting=True):
        for _ in range(round(minutes * MINUTE)):
            self.tick, before = self.tick + 1, self.goal.is_missed()
            acts = acting and (not self.window or self.window.holds(self.tick))
            self.goal.follow(self.tick, acts, masked, stage, stage == NREM)
            if self.goal.is_missed() and not before:
                self.raised_min.append(round(self.tick / MINUTE))
        return self

    def left_s(self):
        status = self.goal.status()
        return status["left_permille"] * status["counted_s"] / 1000


@pytest.mark.parametrize(
    ("options", "allowed_min"),
    [({}, 6), ({"minutes": 20}, 2), ({"window": Window(0, 600, 86400)}, 1)],
)
def test_the_alarm_waits_until_the_hour_phase_or_window_cannot_meet_the_goal(options, allowed_min):
    board = Scripted(**options).live(allowed_min - 0.1, NREM)
    assert not board.goal.is_missed()
    assert board.live(0.2, NREM).goal.is_missed()


def test_sleep_outside_the_window_or_within_a_quota_does_not_count():
    assert Scripted(window=Window(3600, 600, 86400)).live(59, NREM).live(20, WAKE).raised_min == []
    board = Scripted().live(90, NREM, acting=False).live(5, NREM).live(10, WAKE)
    assert (board.raised_min, board.goal.status()["counted_s"]) == ([], 900)


def test_invalid_signal_counts_as_neither_sleep_nor_wake():
    board = Scripted().live(70, ARTIFACT)
    assert board.goal.status() == {"permille": 100, "left_permille": None, "counted_s": 0}
    assert board.live(1, NREM).raised_min == []  # one minute is too little to judge by
    assert board.live(30, WAKE).live(3, NREM).goal.is_missed()  # 4 of 34, and not of 60


def test_the_alarm_does_not_chatter_and_clears_once_the_goal_is_met():
    board = Scripted()
    for _ in range(30):  # the figure crosses the goal again and again
        board.live(0.8, NREM).live(7.2, WAKE)
    assert len(board.raised_min) == 1
    assert board.goal.is_missed()
    assert not board.live(45, WAKE).goal.is_missed()
    assert board.live(20, WAKE).goal.status()["left_permille"] == 0


def test_a_mask_is_sleep_only_if_the_animal_sleeps_on():
    def bout(after_s, stage=NREM):
        board = Scripted().live(1, WAKE).live(1 / MINUTE, NREM).live(5 / 60, NREM, masked=True)
        return board.live(after_s / 60, stage).live(1, WAKE).left_s()

    assert 3 <= bout(0) == pytest.approx(bout(2), abs=0.2)  # the unseen start of the bout
    assert bout(12) - bout(0) > 10
    assert bout(1, ARTIFACT) == pytest.approx(bout(0), abs=0.2)  # as a piezo scorer resumes


def test_the_unseen_start_of_rem_is_weighed_by_how_sure_the_scorer_is():
    added = []
    for confidence in (0, 50, 100):
        decisions = [confidence] * (CONFIDENCE + 1)
        count = SleepCount(SimpleNamespace(scorer=None, decisions=decisions), False)
        assert sum(count.scored(NREM, False) for _ in range(60)) == 0
        added.append(count.scored(REM, True))
    assert added == [1, 4, 7]


def test_the_hour_follows_an_outage_and_not_a_correction_of_the_count():
    board = Scripted().live(10, NREM)
    board.goal.shift(100 * MINUTE)
    board.tick += 100 * MINUTE
    assert board.live(1, NREM).left_s() == pytest.approx(660, abs=5)
    board.tick += 100 * MINUTE
    assert (board.live(2, WAKE).left_s(), board.goal.is_missed()) == (0, False)


@pytest.mark.parametrize("template", [EXAMPLES / "simulated-0.template", "piezo-mouse"])
def test_the_figure_follows_the_truth_and_the_goal_changes_no_stimulus(make_bench, template):
    with_goal, without = make_bench(Animal()), make_bench(Animal())
    for bench, lines in ((with_goal, [GOAL]), (without, [])):
        bench.start(template, acting(*lines, duration="2h"))
        bench.source.behaviour.nrem_debt_h = 1
        bench.wait(3000)
    true_percent = 100 * np.mean(np.array(with_goal.source.truth) != WAKE)
    status = with_goal.run_status()
    assert true_percent > 15
    assert status["phase"]["goal"]["last_hour_percent"] == pytest.approx(true_percent, abs=8)
    assert "goal_missed" in status["alarms"]
    assert times(with_goal.log()) == times(without.log())
    assert without.run_status()["phase"]["goal"] is None


def test_a_missed_goal_outlasts_a_reset_and_its_phase_and_is_in_every_account(
    make_bench, template, runtime
):
    bench = make_bench(runtime=runtime, **({"lock_heap": True} if runtime == "micropython" else {}))
    bench.start(template, acting(GOAL, duration="4min"), WATCH, limits="unanswered = 30")
    bench.wait(70, Mode.ACTIVE)
    assert wording.goal_of(bench.board.status()) == (
        "at most 10 % asleep; about 0.0 % in 1 min of the last hour"
    )
    bench.wait(40, Mode.NREM)
    before = bench.run_status()["phase"]["goal"]["last_hour_percent"]
    assert before == pytest.approx(100 * 40 / 110, abs=5)
    bench.cut_power()
    bench.tell_time(120)
    bench.wait(1)
    status = bench.board.status()
    assert status["run"]["phase"]["goal"]["last_hour_percent"] == pytest.approx(before, abs=4)
    assert status["run"]["alarms"] == ["goal_missed"]
    assert any("stronger" in text for _, text in wording.board_problems(status))
    bench.wait(130, Mode.ACTIVE)
    status = bench.board.status()
    assert (status["run"]["alarms"], "goal_missed" in status["unacknowledged"]) == ([], True)
    assert somnode.summarise(bench.log())["run"]["alarms"]["goal_missed"] == 1
    assert "goal_missed" in bench.board.acknowledge()
    assert not wording.needs_attention(bench.board.status())
