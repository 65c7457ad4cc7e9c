"""The estimate of the sleep that a piezo deprivation left. Every animal here is simulated."""

from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest

import somnode
from rigs import FIXTURES, WATCH, Bench, acting
from somnode.simulation.animal import Animal
from somnode_protocol.stages import WAKE

BASELINE_S = 900
RELEASED = FIXTURES / "v1/piezo.template"


def deprived(folder, template="piezo-mouse", duration="1h", stimulus='type = "solenoid"', **animal):
    """Return a run's log, and the percent of its deprivation that was truly sleep."""
    with closing(Bench(folder, Animal(seed=1, **animal))) as bench:
        bench.start(
            template,
            f'{WATCH}\nduration = "{BASELINE_S}s"',
            acting(duration=duration, stimulus=stimulus),
            cage_lines="input = { piezo = 3 }",
        )
        bench.source.behaviour.nrem_debt_h = 1
        bench.finish()
        return bench.log(), 100 * (np.array(bench.source.truth)[2 * BASELINE_S :] != WAKE).mean()


@pytest.fixture(scope="module")
def stubborn(tmp_path_factory):
    return deprived(tmp_path_factory.mktemp("stubborn"), duration="2h")


def phase_of(log, **options):
    return somnode.summarise(log, **options)["phases"][1]


def assert_holds(phase, true):
    low, high = phase["estimated_ci95"]["Sleep"]
    assert phase["estimated_percent"]["Sleep"] == pytest.approx(true, abs=5)
    assert low < true < high < low + 16


def with_statistic_in(log, kept):
    """Return the log as a board writes it that has room for the results of only some steps."""
    steps = replace(log.floor.steps, valid=log.floor.steps.valid & kept)
    floor = replace(log.floor, steps=steps, fault=np.where(kept, log.floor.fault, 1))
    return replace(log, floor=floor, hypnogram=floor.hypnogram())


def test_the_estimate_finds_the_sleep_that_live_scoring_misses(stubborn):
    log, true = stubborn
    phase = phase_of(log)
    assert phase["percent"]["Sleep"] < true - 8
    assert_holds(phase, true)
    assert (set(phase["estimated_percent"]), phase["estimate_note"]) == ({"Wake", "Sleep"}, None)


@pytest.mark.parametrize(
    "options",
    [
        {"template": RELEASED},
        {"wake_probability": 0},
        {"stay_awake_s": 60},
        {"stimulus": 'type = "solenoid", mask_ms = 3000'},
    ],
    ids=["a released template", "stimuli that wake nobody", "kept awake", "a long mask"],
)
def test_the_estimate_holds_whatever_the_size_of_the_live_error(tmp_path, options):
    log, true = deprived(tmp_path, **options)
    assert_holds(phase_of(log), true)


def test_three_states_add_up(stubborn):
    percent = phase_of(stubborn[0], three_state=True)["estimated_percent"]
    assert percent["Wake"] + percent["NREM"] + percent["REM"] == pytest.approx(100)
    assert percent["REM"] < 2 < percent["NREM"]


def test_a_sample_of_the_statistic_stands_for_the_rest_and_says_so(stubborn):
    log, true = stubborn
    phase = phase_of(with_statistic_in(log, np.arange(len(log.hypnogram)) // 180 % 3 == 0))
    assert_holds(phase, true)
    assert "the piezo statistic of 35 % of the time" in phase["estimate_note"]


@pytest.mark.parametrize(("steps", "reason"), [(0, "had no room"), (630, "only 5 % of the time")])
def test_too_little_of_the_statistic_gives_a_reason_and_no_estimate(stubborn, steps, reason):
    log = stubborn[0]
    phase = phase_of(with_statistic_in(log, np.arange(len(log.hypnogram)) < steps))
    assert (phase["estimated_percent"], reason in phase["estimate_note"]) == (None, True)


def test_a_log_of_firmware_with_no_filter_is_read_as_one_whatever_its_template(stubborn, tmp_path):
    filtered = stubborn[0].floor
    slow = deprived(tmp_path, RELEASED, "20min")[0].floor
    assert "filter_q8" in filtered.model_used
    assert "filter_q8" not in replace(slow, template=filtered.template).model_used
