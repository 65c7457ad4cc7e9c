"""The keys `trigger.anticipate` and `goal`: how they are read, explained and refused."""

import pytest

from rigs import EXAMPLES, FIXTURES, acting, write_experiment
from somnode import SomnodeError, check
from somnode.experiment.file import read_experiment
from somnode.experiment.phases import DEFAULT_ANTICIPATE_PERCENT
from somnode.experiment.setup import make_setup
from somnode_protocol import limits, rules
from somnode_protocol.fields import Refusal

GOAL = "goal = { max_percent = 2.5 }"


def rem(trigger="", *lines, stages=("REM",)):
    return acting(f"trigger = {{ {trigger} }}", *lines, stages=stages)


@pytest.fixture
def write(tmp_path, template):
    return lambda phase, **more: write_experiment(tmp_path, template, phase, **more)


def settings_of(path):
    return make_setup(read_experiment(path), "A1").settings


def explanation(path):
    return " ".join(check(path)["phases"][0]["explanation"])


@pytest.mark.parametrize(
    ("trigger", "percent"),
    [
        ("", None),
        ("anticipate = false", None),
        ("anticipate = true", DEFAULT_ANTICIPATE_PERCENT),
        ("anticipate = 0.29", 29),
        ("anticipate = 0.001", 1),
        ("anticipate = 0.999", 99),
    ],
)
def test_a_board_anticipates_only_when_asked(write, trigger, percent):
    path = write(rem(trigger))
    assert settings_of(path)["phases"][0]["trigger"].get("anticipate_percent") == percent
    assert check(path)["phases"][0]["trigger"].get("anticipate") == (percent and percent / 100)
    assert ("does not act before REM" in explanation(path)) == (percent is None)


def test_a_cage_switches_off_what_it_would_inherit(write):
    phase = rem("anticipate = true", GOAL)
    assert settings_of(write(phase))["phases"][0]["goal_permille"] == 25
    own = "trigger = { anticipate = false }\ngoal = false"
    assert settings_of(write(phase, cage_lines=own)) == settings_of(write(rem()))


@pytest.mark.parametrize("control", ["sham = true", 'delay = "20s"', 'yoked_to = "B1"'])
def test_a_control_is_held_to_no_goal(write, template, control):
    partner = f"control = {{ {control} }}\n[cages.B1]"
    path = write(rem("", GOAL), cage_lines=f"template = '{template}'\n{partner}")
    cages = check(path)["cages"]
    assert [cage["phases"][0]["goal_percent"] for cage in cages.values()] == [None, 2.5]
    assert "As a control, it is held to no goal." in cages["A1"]["phases"][0]["explanation"]


@pytest.mark.parametrize(
    ("phase", "words"),
    [
        (rem("anticipate = 0.4"), "once REM is 40% likely to be about to begin"),
        (rem('anticipate = true, min_time = "5s"'), "The bout is timed from then"),
        (rem("anticipate = true, min_confidence = 0.8"), "asked only of REM itself"),
        (rem("anticipate = true", 'quota = "5min"'), "Only REM itself uses up the quota"),
        (rem("", GOAL), "at most 2.5 % of the time in REM."),
        (rem("", GOAL, 'quota = "5min"'), "in REM once the quota is used up."),
    ],
)
def test_check_says_what_the_keys_mean_beside_others(write, phase, words):
    assert words in explanation(write(phase))


@pytest.mark.parametrize(
    ("phase", "words"),
    [
        *[
            (rem(f"anticipate = {value}"), "true, false, or a probability")
            for value in ("0", "1", "1.0", "50", "-0.5", "nan", '"yes"')
        ],
        (rem("anticipate = true", stages=["Sleep"]), "NREM is already a target"),
        (rem("anticipate = true", stages=["deep NREM"]), "REM is not a target"),
        (rem("", "goal = 10"), "Write goal = { max_percent = 10 }"),
        (rem("", "goal = {}"), "max_percent is missing"),
        (rem("", "goal = { max_percent = 100 }"), "from 0.1 to 99.9"),
        (rem("", "goal = { percent = 10 }"), 'Did you mean "max_percent"'),
        (rem('every = "1min"', GOAL, stages=()), "a goal needs a target"),
        (f'name = "watch"\n{GOAL}', "it has a goal and no target"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(write, phase, words):
    with pytest.raises(SomnodeError, match=words):
        check(write(phase))


def test_the_boards_own_rules_refuse_what_the_file_does(write):
    settings = settings_of(write(rem('anticipate = true, every = "1min"', GOAL)))
    (phase,) = settings["phases"]
    phase["deprive"] = ["NREM", "REM"]
    with pytest.raises(Refusal, match="needs REM as a target, and not NREM"):
        rules.check(settings, True)
    del phase["deprive"], phase["trigger"]["anticipate_percent"]
    with pytest.raises(Refusal, match="a goal needs a target"):
        rules.check(settings, True)


def test_a_board_that_does_not_know_a_key_asks_to_be_flashed(bench, template, monkeypatch):
    known = {key: each for key, each in rules.TRIGGER_RANGES.items() if "anticipate" not in key}

    def with_released_rules(data):
        monkeypatch.setattr(rules, "TRIGGER_RANGES", known)
        return data

    bench.wire.outward = lambda data: with_released_rules(data) if b"upload" in data else data
    with pytest.raises(SomnodeError, match=r"unknown key anticipate_percent.*too old.*flash"):
        bench.push(template, rem("anticipate = true"))


def test_check_suggests_what_a_file_lacks_and_warns_of_none_of_it(write, run):
    plan = check(path := write(rem()))
    train_again, before_rem, goal = plan["suggestions"]
    assert ("anticipate = true" in before_rem, "max_percent" in goal) == (True, True)
    assert "from an earlier release" in train_again
    assert plan["warnings"] == check(write(rem("anticipate = true", GOAL)))["warnings"]
    assert "Suggestion: " in run("check", write(rem())).output
    assert "anticipate" not in str(settings_of(path))


@pytest.mark.parametrize(
    "phase",
    [
        rem("anticipate = 0.3", GOAL),
        rem("", GOAL, stages=["Sleep"]),
        rem("", "control = { sham = true }"),
        rem('min_time = "30s"'),
        acting(stages=["REM"], stimulus='type = "ttl", rate_hz = 20, train = "10s"'),
    ],
)
def test_nothing_is_suggested_for_a_phase_that_has_it_or_has_another_aim(tmp_path, phase):
    path = write_experiment(tmp_path, EXAMPLES / "simulated-0.template", phase)
    assert check(path)["suggestions"] == []


@pytest.mark.parametrize("other", [FIXTURES / "v1/bayes.template", "piezo-mouse"])
def test_acting_before_rem_is_neither_suggested_nor_taken_for_another_method(tmp_path, other):
    assert check(write_experiment(tmp_path, other, rem("", GOAL)))["suggestions"] == []
    with pytest.raises(SomnodeError, match="anticipate needs an hmm template"):
        check(write_experiment(tmp_path, other, rem("anticipate = true")))


def test_a_push_warns_if_the_firmware_would_ignore_part_of_the_template(bench, template, caplog):
    newer = FIXTURES / "v1/changes.template"
    bench.push(newer, rem())
    del bench.board._greeting["model_keys"]
    bench.push(template, rem())
    assert "older than the template" not in caplog.text
    bench.push(newer, rem())
    assert "older than the template" in caplog.text


def test_a_board_that_holds_less_asks_to_be_flashed(bench, template, monkeypatch):
    def with_a_smaller_limit(data):
        if b"upload_begin" in data:
            monkeypatch.setattr(limits, "UPLOAD_BYTES", 100)
        return data

    bench.wire.outward = with_a_smaller_limit
    with pytest.raises(SomnodeError, match=r"size must be.*too old.*of this size.*flash"):
        bench.push(template, rem())
