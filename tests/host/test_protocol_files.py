"""Protocols, groups and overrides in an experiment file, and what `check` says of them."""

import json
import shutil
from datetime import UTC, datetime

import pytest

from rigs import acting, write_experiment
from somnode import SomnodeError
from somnode.experiment.file import read_experiment
from somnode.experiment.plan import describe
from somnode.model.plan import CagePlan, ExperimentPlan, PhasePlan
from somnode.study import checking
from wordings import on_command_line

LIGHT = 'lights_on = "07:00"\ntimezone = "Europe/Paris"'
TRAIN = 'type = "ttl", rate_hz = 20, train = "10s"'
ESCALATING = 'type = "solenoid", escalate = { max_pulse_ms = 140 }'
RACK = """\
name = "rack"
lights_on = "07:00"
limits = { stimuli_per_hour = 100 }

[groups.strong]
stimulus = { pulse_ms = 120 }
limits = { unanswered = 5 }

[groups.swung]
stimulus = { type = "servo" }
phases.late.duration = "3h"

[cages.A1]
template = "m.template"

[cages.A2]
template = "m.template"
group = "strong"

[cages.A3]
template = "m.template"
group = "strong"
lights_on = "19:00"
trigger = { min_time = "0s" }
phases.late.stimulus.pulse_ms = 150

[cages.A4]
template = "m.template"
group = "swung"

[[phases]]
name = "early"
duration = "1h"
deprive = ["REM"]
trigger = { min_time = "5s" }
stimulus = { type = "solenoid", pulse_ms = 50 }

[[phases]]
name = "rest"
duration = "1h"

[[phases]]
name = "late"
duration = "1h"
deprive = ["NREM"]
stimulus = { type = "solenoid", pulse_ms = 60 }
"""


@pytest.fixture
def check_output(run, tmp_path, template):
    def check(phase, *options, top=LIGHT, code=0, **more):
        path = write_experiment(tmp_path, template, phase, top=top, **more)
        return " ".join(run("check", path, *options, code=code).output.split())

    return check


@pytest.fixture
def rack(tmp_path, template):
    shutil.copy(template, tmp_path / "m.template")

    def cages(text=RACK):
        (tmp_path / "rack.toml").write_text(text, "utf-8")
        return describe(read_experiment(tmp_path / "rack.toml"))["cages"]

    return cages


@pytest.mark.parametrize(
    ("phase", "words"),
    [
        (acting(stages=["deep nrem"]), "On deep NREM, gives a 50 ms solenoid pulse"),
        (
            acting('daily = { start = "ZT2", until = "ZT6" }', duration="2d"),
            "4 h from ZT2 each day",
        ),
        (acting('quota = "10min"', stages=["REM"]), "Allows 10 min of REM each day"),
        (acting('trigger = { min_time = "30s" }'), "NREM or REM that has lasted 30 s"),
        (acting('trigger = { every = "2min" }', stages=()), "Every 2 min, awake or asleep"),
        (acting('trigger = { rem_after_sleep = "20s" }'), "REM counts only after 20 s of NREM"),
        (acting('trigger = { refractory = "9s" }'), "tries again every 9 s"),
        (acting(stimulus=TRAIN), "10 s TTL train of 5 ms pulses at 20 Hz"),
        (acting(stimulus='type = "servo", pattern = "Shake"'), 'in the pattern "shake"'),
        (acting(stimulus='type = "solenoid", mask_ms = 1900'), "masked for 2 s"),
        (acting(stimulus=ESCALATING), "At the cap, it gives a 140 ms solenoid pulse"),
        (acting("control = { sham = true }"), "SHAM: each stimulus is logged as withheld"),
        (acting("control = { sham = true }"), "would give a 50 ms solenoid pulse"),
        (acting('start = "ZT0:10"'), "until ZT0:10"),
        (acting('control = { delay = "9s" }', stimulus=ESCALATING), "It never escalates"),
        (acting("control = { skip = 0.25, seed = 7 }"), "A random 25% of those occasions"),
        (acting('control = { delay = "1min" }'), "out of NREM and REM for 1 min"),
    ],
)
def test_check_says_what_each_key_does(check_output, phase, words):
    assert words in check_output(phase)


def test_check_says_what_holds_for_the_whole_run(check_output):
    top = 'lights_on = "2027-01-15 19:00"\nlight_cycle = { light = "11h", dark = "11h" }'
    assert "10 min of NREM and REM every 22 h" in check_output(acting('quota = "10min"'), top=top)
    text = check_output(
        acting(), top=f"{top}\nsync = true\nadapt = true", limits="stimuli_per_hour = 99"
    )
    for words in ("every 22 h", "pulses at random", "follows a slow change", "99 stimuli an hour"):
        assert words in text


def test_check_lays_clock_times_out_from_the_start_given(check_output):
    plan = json.loads(
        check_output(acting('start = "ZT6"'), "--start", "2027-01-15 09:30", "--json")
    )
    assert [phase["start_s"] / 3600 for phase in plan["phases"]] == [0, 3.5]


def test_a_pattern_of_the_users_own_is_named(check_output):
    top = "patterns.nudge = { step_ms = [100, 200], first = [50, -50] }"
    text = check_output(acting(stimulus='type = "servo", pattern = "nudge"'), top=top)
    assert '"nudge", by up to 30 degrees, for 300 ms' in text


@pytest.mark.parametrize(
    ("phase", "words"),
    [
        (acting('trigger = { min_time = "5min" }', stages=["REM"]), "may hardly ever fire"),
        (acting('trigger = { every = "5s" }', stages=()), "timer alone reaches the hourly limit"),
        (acting(stimulus=TRAIN), "allows a train only every 20 s"),
        (acting('start = "ZT0"', 'daily = { start = "ZT6", duration = "1h" }'), "never opens"),
        (acting('quota = "8h"', duration="6h"), "quota can never be used up"),
        (
            acting('start = "ZT0"', duration="6h") + "\n[[phases]]\n" + acting('start = "ZT5"'),
            "lasts 23 h",
        ),
    ],
)
def test_check_warns_of_a_questionable_protocol(check_output, phase, words):
    assert words in check_output(phase).partition("Note:")[2]


@pytest.mark.parametrize(
    ("phase", "top", "words"),
    [
        (acting('start = "ZT6"'), "", "needs the time of lights-on"),
        (acting('start = "ZT30"'), LIGHT, "lasts only 24 h"),
        (acting('start = "2027-02-30 10:00"'), LIGHT, "no such date"),
        (acting('daily = { start = "ZT1", until = "10:00" }'), LIGHT, "both clock or both"),
        (acting(), LIGHT + '\nlight_cycle = { light = "11h", dark = "11h" }', "Give the date"),
        (acting(), 'lights_off = "19:00"', "when the lights go on"),
        (acting('quota = "1h"', 'trigger = { every = "1h" }', stages=()), "", "needs a target"),
        (acting('trigger = { rem_after_sleep = "9s" }', stages=["NREM"]), "", "not a target"),
        (acting(stimulus=TRAIN.replace("ttl", "solenoid")), "", "only the TTL line"),
        (acting(stimulus=TRAIN + ", pulse_ms = 30"), "", "may be 25 at the most"),
        (acting(stimulus='type = "servo", pattern = "shak"'), "", 'Did you mean "shake"'),
        (acting(stimulus='type = "solenoid", escalate = {}'), "", "needs a cap"),
        (acting(stimulus='type = "ttl", escalate = { max_pulse_ms = 900 }'), "", "50 to 500"),
        (acting(), "patterns.x = { step_ms = 500, first = [9, 9, 9, 9, 9, 9, 9] }", "3000 ms"),
        (acting(), "patterns.x = { step_ms = 100, first = [9], second = [9, 9] }", "same number"),
        (acting("control = { skip = 1.0 }"), "", "Write sham = true"),
        (acting('control = { yoked_to = "A9" }'), "", '"A9", which is not in the file'),
        (acting('control = { yoked_to = "A1" }'), "", "which is itself yoked"),
        (acting('control = { replay = "lost.somlog" }'), "", "lost.somlog does not exist"),
    ],
)
def test_a_mistake_in_a_protocol_is_explained(check_output, phase, top, words):
    assert words in check_output(phase, top=top, code=1)


def test_a_cage_overrides_its_group_and_the_group_the_file(rack):
    cages = rack()
    pulses = {
        name: [phase["stimulus"] and phase["stimulus"]["pulse_ms"] for phase in cage["phases"]]
        for name, cage in cages.items()
    }
    assert pulses == {
        "A1": [50, None, 60],
        "A2": [120, None, 120],
        "A3": [120, None, 150],
        "A4": [200, None, 200],  # a servo does not inherit a solenoid's pulse
    }
    a1, a2, a3, a4 = cages.values()
    assert [cage["limits"]["unanswered"] for cage in (a1, a2)] == [10, 5]
    assert a2["limits"]["stimuli_per_hour"] == 100
    assert [cage["lights_on"] for cage in (a2, a3)] == ["07:00", "19:00"]
    assert [cage["phases"][0]["trigger"].get("min_time_s") for cage in (a2, a3)] == [5, None]
    assert [cage["duration_s"] / 3600 for cage in (a1, a4)] == [3, 5]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('group = "swung"', 'group = "swing"', 'cage A4: .*Did you mean "swung"'),
        ("phases.late.duration", "phases.lat.duration", 'group swung.*no phase "lat"'),
        ("pulse_ms = 120", "pulse_ms = 1200", "group strong.*pulse_ms is 1200"),
        ("[cages.A1]", '[cages.A1]\nboard = "COM5"', "A port's name will not do"),
        ('group = "strong"', 'board = "c0ffee12"', "A2 and A3 have the same board"),
    ],
)
def test_a_mistake_in_a_rack_names_its_cage_or_group(rack, old, new, message):
    with pytest.raises(SomnodeError, match=message):
        rack(RACK.replace(old, new))


@pytest.mark.parametrize(
    "start",
    ["2027-01-15 09:30", datetime(2027, 1, 15, 9, 30), datetime(2027, 1, 15, 8, 30, tzinfo=UTC)],
)
def test_python_checks_as_the_command_does(run, tmp_path, template, start):
    phase = acting('start = "ZT6"', stimulus='type = "servo", pattern = "shake"')
    path = write_experiment(tmp_path, template, phase, top=LIGHT)
    printed = json.loads(run("check", path, "--start", "2027-01-15 09:30", "--json").stdout)
    plan = checking.check(str(path), start=start)
    assert on_command_line(plan) == printed
    assert plan.keys() == ExperimentPlan.__required_keys__
    assert plan["cages"]["A1"].keys() == CagePlan.__required_keys__
    assert plan["phases"][1].keys() == PhasePlan.__required_keys__


def test_a_start_that_is_no_time_is_refused_in_each_front_ends_words(run, tmp_path, template):
    path = write_experiment(tmp_path, template, acting())
    with pytest.raises(SomnodeError, match=r"value of start cannot be used\. Write a time of day"):
        checking.check(path, start="soon")
    assert "--start: Write a time of day" in run("check", path, "--start", "soon", code=2).stderr
