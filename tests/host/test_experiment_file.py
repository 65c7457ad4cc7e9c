"""What an experiment file may say, how it may be typed, and how its mistakes are explained."""

import shutil

import pytest

from rigs import WATCH, secondary_cages, write_experiment
from somnode import SomnodeError
from somnode.experiment.file import read_experiment
from somnode.experiment.plan import describe
from somnode.experiment.times import parse_moment
from somnode.model.durations import format_duration, parse_duration

TEXT = """\
name = "privation-é"
lights_on = "07:00"
timezone = "Europe/Paris"

[cages.A1]
animal = "m12"
template = "m12.template"

[[phases]]
name = "baseline"
duration = "24h"

[[phases]]
name = "deprivation"
duration = "72h"
deprive = ["REM"]
stimulus = { type = "solenoid", pulse_ms = 50 }

[[phases]]
name = "recovery"
duration = "24h"
"""


@pytest.fixture
def check(tmp_path, template):
    shutil.copy(template, tmp_path / "m12.template")

    def described(text, encoding="utf-8"):
        (tmp_path / "e.toml").write_bytes(text.encode(encoding))
        return describe(read_experiment(tmp_path / "e.toml"))

    return described


def test_the_plan_lays_the_phases_end_to_end(check):
    plan = check(TEXT)
    assert [phase["start_s"] / 3600 for phase in plan["phases"]] == [0, 24, 96]
    assert (plan["duration_s"], plan["lights_on"], plan["warnings"]) == (432000, "07:00", [])


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_any_windows_editor_may_have_saved_it(check, encoding):
    assert check(TEXT.replace("\n", "\r\n"), encoding) == check(TEXT)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"07:00"', '"7 am"'),
        ('"07:00"', "07:00:00"),
        ('["REM"]', '"rem"'),
        ('"72h"', '"3 days"'),
        ("Europe/Paris", "europe/paris"),
        ("[[phases]]\nname", "[[Phases]]\nNAME"),
        ("[cages.A1]", "[CAGES.A1]"),
        ('name = "priv', 'REM deprivation, March\n\nname = "priv'),
        ('"solenoid", pulse_ms = 50 }', '"solenoid"; pulse_ms = 50,0 };  # a; b'),
        ('lights_on = "07:00"', 'lights_on = "07:00"\nadapt = False'),
        ('"m12.template"', r"'.\m12.template'"),
    ],
)
def test_other_spellings_mean_the_same(check, old, new):
    assert check(TEXT.replace(old, new)) == check(TEXT)


@pytest.mark.parametrize(
    "day", ["2027/1/15", "15.01.2027", "1/15/2027", "15 Jan 2027", "January 15, 2027"]
)
def test_a_date_may_be_written_in_any_way_that_has_one_meaning(day):
    assert parse_moment(f"{day} 10 am", {"timezone": "UTC"}) == {"utc_s": 1800007200}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"07:00"', '"01/02/2027 07:00"', "The day or the month could be first"),
        ("= 50", "= 1,000", "a decimal or thousands"),
        ('name = "priv', 'adapt true\nname = "priv', "not valid TOML"),
        ('[[phases]]\nname = "recovery"', '[[Phases]]\nname = "recovery"', "both as Phases"),
    ],
)
def test_what_could_mean_two_things_is_refused(check, old, new, message):
    with pytest.raises(SomnodeError, match=message):
        check(TEXT.replace(old, new))


def test_a_cages_own_input_replaces_the_files(check):
    text = 'input = { type = "ADS1299", emg = 4, extra = [2, 3] }\n' + TEXT
    cages = check(text + '[cages.A2]\ntemplate = "m12.template"\ninput = { eeg = 3 }')["cages"]
    assert cages["A1"]["input"] == {"type": "ads1299", "channels": [1, 4, 2, 3]}
    assert cages["A2"]["input"] == {"type": "analog", "channels": [3, 2]}


def test_sleep_means_both_stages(check):
    assert check(TEXT.replace('"REM"', '"Sleep"'))["phases"][1]["deprive"] == ["NREM", "REM"]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("deprive", "depriv", 'phase 2: unknown key "depriv". Did you mean "deprive"'),
        ("pulse_ms", "pulse", 'phase 2, stimulus: unknown key "pulse". Did you mean "pulse_ms"'),
        ("animal", "aminal", 'cage A1: unknown key "aminal"'),
        ("[[phases]]", "[[phase]]", 'Did you mean "phases"'),
        ("= 50", "= 5000", "pulse_ms is 5000.*from 1 to 500"),
        ("= 50", "= nan", "pulse_ms is nan"),
        ('duration = "72h"', "", "must end"),
        ('"72h"', "72", '"72" is not a duration'),
        ('"72h"', "72h", "not valid TOML.*line 15.*in quotes"),
        ('"m12"', "\u201cm12\u201d", "straight quotes"),
        ('"REM"', '"Wake"', 'deprive cannot be "Wake"'),
        ('deprive = ["REM"]', "", "a stimulus and no target"),
        ('animal = "m12"', "input = { eeg = 4 }", "cage A1, input: eeg is 4.*from 1 to 3"),
        ('animal = "m12"', "input = { extra = [2] }", "each once"),
        ("pulse_ms = 50", "angle_deg = 20", "only a servo"),
        ('"07:00"', '"25:00"', "Write a time of day"),
        ("Europe/Paris", "Europe/Pari", 'such as "Europe/Paris"'),
        ('template = "m12.template"', "", "cage A1: template is missing"),
        ("m12.template", "m13.template", "cage A1: .*m13.template does not exist"),
        ("m12.template", r"data\tm12", "backslash"),
        ("m12.template", "e.toml", "not a somnode template"),
    ],
)
def test_a_mistake_is_placed_and_explained(check, old, new, message):
    with pytest.raises(SomnodeError, match=message):
        check(TEXT.replace(old, new))


def test_it_warns_of_a_shared_template_and_of_pulses_that_will_be_withheld(check):
    text = TEXT.replace("= 50", "= 400") + '[cages.A2]\ntemplate = "m12.template"'
    first, second = check(text)["warnings"]
    assert "only every 8 s" in first
    assert "A1 and A2 share a template" in second


@pytest.mark.parametrize(
    ("text", "seconds", "shown"),
    [("90s", 90, "1 min 30 s"), ("1h30m", 5400, "1 h 30 min"), ("1,5 D", 129600, "36 h")],
)
def test_durations_are_read_and_shown(text, seconds, shown):
    assert (parse_duration(text), format_duration(seconds)) == (seconds, shown)


def test_one_animal_in_two_cages_draws_a_warning(run, tmp_path):
    lines = 'input = { piezo = 1 }\ntemplate = "piezo-mouse"\n' + secondary_cages().replace(
        '"m3"', '"m12"'
    )
    path = write_experiment(tmp_path, None, WATCH, cage_lines=lines)
    assert 'Cages A1, A3: each has the animal "m12"' in run("check", path).output
