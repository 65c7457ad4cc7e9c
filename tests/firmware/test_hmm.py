"""The default scorer: the changes that it weighs, what it makes of stimuli, and anticipation."""

import hashlib
import random
from array import array

import numpy as np
import pytest

import somnode
from rigs import FIXTURES, WATCH, acting, details, times, write_experiment
from signals import Puppet, Unwakeable
from somnode.methods.hmm.model import TICK_WEIGHT, from_integers
from somnode.methods.hmm.states import DEEP, ENTERING, IN_REM, QUIET
from somnode.methods.training.levels import Q8_PER_DB
from somnode.model.template import body_of, make_template
from somnode.simulation.animal import Animal
from somnode.simulation.behaviour import Mode
from somnode_firmware.dsp.features import LEVELS
from somnode_firmware.native import int32s
from somnode_firmware.scorers import decision
from somnode_firmware.scorers.hmm import Hmm
from somnode_protocol.stages import NREM, REM, WAKE


@pytest.fixture
def template():
    return FIXTURES / "v1/changes.template"


@pytest.fixture
def model(template):
    return body_of(somnode.read_template(template))["model"]


def wandering(model):
    """Return rows of features that stray about one state after another, with a few faults."""
    draw, rows = random.Random(0), []
    for _ in range(60):
        mean = draw.choice(model["states"])["mean"]
        for _ in range(draw.randrange(4, 60)):
            flags = [0, int(draw.random() < 0.01), 0, 0]
            rows.append(flags + [each + draw.randrange(-300, 300) for each in mean])
    return np.array(rows)


def steady(model, state, seconds, emg_db=0):
    levels = np.array(model["states"][state]["mean"])
    levels[0] += round(emg_db * Q8_PER_DB)
    return np.tile(np.append([0] * LEVELS, levels), (round(2 * seconds), 1))


def decide(scorer, rows):
    """Return the decisions on some rows, taken one at a time as on a board."""
    out, decided = int32s(decision.STRIDE), []
    for row in rows.tolist():
        scorer.decide_rows(array("i", row), 1, len(row), out)
        decided.append(list(out))
    return np.array(decided)


@pytest.mark.parametrize(
    ("name", "digest"), [("mouse", "90b663046bed95e5"), ("eeg-alone", "d62086713c6a32c4")]
)
def test_a_released_template_decides_as_the_release_did_even_after_a_stimulus(name, digest):
    """The digests are of the decisions of the released scorer."""
    released = body_of(somnode.read_template(FIXTURES / f"v1/{name}.template"))["model"]
    scorer, decided = Hmm(released, 1), []
    for part in np.array_split(wandering(released), 40):
        decided.append(decide(scorer, part))
        scorer.stimulated(decided[-1][-1])
    columns = np.concatenate(decided)[:, : decision.PROBABILITY_ENTERING].astype(np.uint8)
    assert hashlib.sha256(columns.tobytes()).hexdigest()[:16] == digest


def test_the_integer_filter_agrees_with_one_in_floating_point(model):
    rows = wandering(model)
    rows[:, :LEVELS] = 0
    decided, exact = decide(Hmm(model, 1), rows), from_integers(model)
    belief = np.array([2 ** (each["start_q8"] / 256) for each in model["states"]])
    moves = 2 ** (np.array([each["next_q8"] for each in model["states"]]) / 256)
    references = [each.reference.rest.copy() for each in exact.changes]
    levels, expected = rows[0, LEVELS:] / Q8_PER_DB, []
    for row in rows[:, LEVELS:] / Q8_PER_DB:
        levels = levels + exact.smoothing * (row - levels)
        total = TICK_WEIGHT * exact.weight * exact.states.log_densities(levels[None])[0]
        for each, reference in zip(exact.changes, references, strict=True):
            change = levels[each.reference.columns] - reference
            total += each.weight * each.states.log_densities(change[None])[0]
        belief = belief @ moves * np.exp(total - total.max())
        belief /= belief.sum()
        expected.append([100 * belief[exact.stages == stage].sum() for stage in (WAKE, NREM, REM)])
        for each, reference in zip(exact.changes, references, strict=True):
            how = each.reference
            rate = how.follow * (expected[-1][1] / 100 if how.in_nrem else 1)
            reference += rate * (levels[how.columns] - reference) + how.relax * (
                how.rest - reference
            )
    errors = abs(decided[:, WAKE : REM + 1] - expected)
    assert np.percentile(errors, 99) < 4
    assert errors.mean() < 0.5


@pytest.mark.parametrize("tone_db", [-4, 0, 4])
def test_rem_is_found_promptly_whatever_the_resting_tone(model, tone_db):
    scorer = Hmm(model, 1)
    assert set(decide(scorer, steady(model, DEEP, 300, tone_db))[20:, decision.STAGE]) == {NREM}
    assert set(decide(scorer, steady(model, IN_REM, 60, tone_db))[12:, decision.STAGE]) == {REM}


def test_a_changed_gain_that_is_followed_changes_no_decision(model):
    rows, scorer = wandering(model), Hmm(model, 1)
    scorer.shift(200, -300)
    scorer.reset()
    louder = rows + np.append([0] * LEVELS, [-300] + [200] * 5)
    assert (decide(scorer, louder) == decide(Hmm(model, 1), rows)).all()
    assert scorer.expected(QUIET, 2) == model["states"][QUIET]["mean"][2] + 200


def rem_percent_after(model, stimulated_in, wait_s):
    """Return how likely REM seems 1.5 s into it, some time after any stimulus in another state."""
    scorer = Hmm(model, 1)
    decide(scorer, steady(model, DEEP, 60))
    if stimulated_in is not None:
        scorer.stimulated(decide(scorer, steady(model, stimulated_in, 20))[-1])
    decide(scorer, steady(model, DEEP, wait_s))
    return decide(scorer, steady(model, IN_REM, 1.5))[-1, decision.PROBABILITY_REM]


def test_only_a_stimulus_in_rem_makes_rem_likelier_and_only_for_an_hour(model):
    usual = rem_percent_after(model, None, 3000)
    assert rem_percent_after(model, IN_REM, 3000) > 1.5 * usual > 0
    assert rem_percent_after(model, DEEP, 3000) == pytest.approx(usual, abs=1)
    assert rem_percent_after(model, IN_REM, 3700) == pytest.approx(usual, abs=1)


def test_after_a_stimulus_a_slight_rise_in_tone_counts_for_more(model):
    def wake_percent(stimulated):
        scorer = Hmm(model, 1)
        decide(scorer, steady(model, DEEP, 60))
        last = decide(scorer, steady(model, IN_REM, 20))[-1]
        if stimulated:
            scorer.stimulated(last)
        return decide(scorer, steady(model, IN_REM, 2, emg_db=2))[-1, decision.PROBABILITY_WAKE]

    assert wake_percent(stimulated=True) > wake_percent(stimulated=False) + 25


def test_an_animal_that_sleeps_through_a_stimulus_soon_gets_the_next(bench, template):
    bench.start(template, acting(stages=["REM"]), limits="unanswered = 30")
    bench.wait(120, Mode.NREM)
    bench.wait(90, Mode.REM)
    given_s = [each for each in times(bench.log()) if each > 120]
    assert np.diff([120, *given_s, 210]).max() <= 12


def test_stimuli_in_rem_seldom_find_the_animal_awake(make_bench, template):
    animal = Animal()
    bench = make_bench(animal)
    bench.start(template, acting(stages=["REM"], duration="3h"))
    animal.behaviour.rem_debt_h = 1
    bench.finish()
    found = [animal.truth[round(2 * each) - 1] for each in times(bench.log())]
    assert found.count(REM) > 40
    assert found.count(WAKE) < 0.15 * len(found)


def approach_rem(bench, template, *lines):
    """Return the stage of each stimulus, as an animal goes five times to the brink of REM."""
    bench.start(template, acting(*lines, stages=["REM"]), limits="unanswered = 30")
    for _ in range(5):
        bench.wait(60, Mode.NREM)
        bench.wait(20, Mode.ENTERING_REM)
        bench.wait(20, Mode.ACTIVE)
    return details(bench.log(), "stimulus", "stage")


def test_a_phase_acts_before_rem_only_if_it_is_asked_to(make_bench, template, runtime):
    bench = make_bench(Puppet(), runtime=runtime)
    assert "NREM" not in approach_rem(bench, template)
    bench.board.stop()
    assert approach_rem(bench, template, "trigger = { anticipate = true }").count("NREM") >= 3


def test_anticipated_time_does_not_use_up_a_quota(bench, template):
    bench.start(template, acting("trigger = { anticipate = 0.01 }", 'quota = "1h"', stages=["REM"]))
    bench.wait(200, Mode.NREM)
    bench.wait(20, Mode.ENTERING_REM)
    assert bench.run_status()["phase"]["quota_left_s"] >= 3590


def test_the_state_before_rem_is_part_of_nrem(model):
    scorer = Hmm(model, 1)
    decide(scorer, steady(model, DEEP, 60))
    last = decide(scorer, steady(model, ENTERING, 30))[-1]
    assert 10 < last[decision.PROBABILITY_ENTERING] <= last[decision.PROBABILITY_NREM]


def test_anticipate_is_refused_with_a_method_that_cannot_foresee_rem(tmp_path):
    phase = acting("trigger = { anticipate = true }", stages=["REM"])
    somnode.check(write_experiment(tmp_path, FIXTURES / "v1/mouse.template", phase))
    with pytest.raises(somnode.SomnodeError, match="anticipate needs an hmm template"):
        somnode.check(write_experiment(tmp_path, FIXTURES / "v1/bayes.template", phase))


@pytest.mark.parametrize(
    ("key", "damage"),
    [
        ("changes", {"first": 5}),
        ("changes", {"states": [[0]] * 8}),
        ("changes", {"follow_q15": 9000}),
        ("after_stimulus", {"next_q8": [0, 8, 0]}),
        ("after_stimulus", {"next_q8": [0, 0, 0, 0]}),
        ("after_stimulus", {"next_q8": [0, 0, 1]}),
    ],
)
def test_a_model_that_the_kernels_could_not_hold_is_refused(template, model, key, damage):
    body = body_of(somnode.read_template(template))
    with pytest.raises(somnode.SomnodeError, match="cannot be used"):
        make_template(body | {"model": model | {key: [model[key][0] | damage]}})


@pytest.mark.parametrize("trigger", ["", "anticipate = true", 'every = "30s"'])
def test_expecting_an_animal_to_wake_is_no_evidence_that_it_did(make_bench, template, trigger):
    bench = make_bench(Unwakeable())
    phase = acting(f"trigger = {{ {trigger} }}", stages=[] if "every" in trigger else ["REM"])
    bench.start(template, f'{WATCH}\nduration = "1min"', phase)
    bench.wait(60, Mode.NREM)
    bench.wait(1200, Mode.REM)
    assert (len(bench.source.pulses), bench.run_status()["alarms"]) == (10, ["not_waking"])
