"""`somnode simulate`, and every example as it is shipped."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import somnode
from rigs import EXAMPLES, acting, details, times, write_experiment
from signals import Puppet, write_counts, write_edf
from somnode.simulation.behaviour import Mode
from somnode.simulation.piezo_sensor import PiezoSensor
from somnode.study import rehearsal

LIGHTS_ON = datetime(datetime.now().year + 1, 1, 15, 7, tzinfo=ZoneInfo("America/Santiago"))


@pytest.fixture
def simulate(run, monkeypatch):
    """The examples' templates are the ones that it would train, so that wait is spared."""
    monkeypatch.setattr(
        rehearsal,
        "train_on_simulated_animal",
        lambda _, seed, *rest: somnode.read_template(EXAMPLES / f"simulated-{seed}.template"),
    )
    return lambda path, *options: json.loads(run("simulate", path, *options, "--json").stdout)


def phases(run):
    return {phase["name"]: phase for phase in run["phases"]}


def left(phase):
    return phase["residual"]["seconds"] / phase["residual"]["undisturbed_s"]


def test_each_example_has_a_test_here():
    tested = [name for name in globals() if name.startswith("test_example_")]
    for path in EXAMPLES.glob("*.toml"):
        assert any(path.stem.replace("-", "_") in name for name in tested)


def test_example_rem_72h_takes_most_rem_away_and_it_rebounds(simulate):
    (run,) = simulate(EXAMPLES / "rem-72h.toml")["runs"]
    _, baseline, deprivation, recovery = run["phases"]
    assert [phase["stimuli"] > 0 for phase in run["phases"]] == [False, False, True, False]
    assert (deprivation["duration_s"], run["features_s"]) == (72 * 3600, run["duration_s"])
    assert deprivation["residual"]["seconds"] < deprivation["residual"]["ideal_s"]
    assert deprivation["stimuli_by_true_stage"]["Wake"] < 0.15 * deprivation["stimuli"]
    assert deprivation["change_percent"]["NREM"] > -10
    assert 100 * deprivation["residual"]["ideal_s"] / (72 * 3600) == pytest.approx(1.1, abs=0.2)
    assert deprivation["true_percent"]["NREM"] > 0.8 * baseline["true_percent"]["NREM"]
    assert recovery["true_percent"]["REM"] > 1.5 * recovery["undisturbed_percent"]["REM"]


def test_example_total_10h_climbs_from_a_swing_to_a_shake(simulate):
    (run,) = simulate(EXAMPLES / "total-10h.toml", "--start", "ZT21", "-o", "logs")["runs"]
    deprivation = phases(run)["deprivation"]
    assert (deprivation["start_s"], deprivation["duration_s"]) == (3600, 36000)
    assert set(details(somnode.read_log(run["log"]), "stimulus", "level")) == {1, 2, 3, 4}
    assert left(deprivation) < 0.75
    assert deprivation["true_percent"]["REM"] < 0.5


@pytest.mark.parametrize(("cage", "minutes"), [("A1", (20, 40, 60)), ("A2", (60, 40, 20))])
def test_example_rem_20_to_60min_keeps_to_each_days_window(make_bench, cage, minutes):
    """Of its five days, only the 80 min around each window are lived."""
    bench = make_bench(Puppet(seed=int(cage[1]) - 1))
    bench.board.push(EXAMPLES / "rem-20-to-60min.toml", cage)
    bench.board.request("clock", utc_ms=1000 * int(LIGHTS_ON.timestamp()))
    bench.board.request("start")
    for _ in range(5):
        bench.jump(6 * 3600 - 600)
        for _ in range(40):
            bench.wait(40, Mode.NREM)
            bench.doze(1, Mode.REM, asleep_s=40, awake_s=40)
        bench.jump(18 * 3600 - 4200)
    assert bench.run_status()["ended"] == "finished"
    days, after_zt6_s = np.divmod(np.array(times(bench.log())) - 6 * 3600, 86400)
    assert set(days) == {1, 2, 3}
    for day, length in enumerate(minutes, 1):
        own = after_zt6_s[days == day] / 60
        assert 0 <= own.min() < 5 < length - 5 < own.max() < length


def test_example_yoked_pair_shares_its_stimuli_and_not_its_loss(simulate):
    runs = simulate(EXAMPLES / "yoked-pair.toml", "-o", "logs")["runs"]
    deprived, yoked = (somnode.read_log(run["log"]) for run in runs)
    assert len(times(deprived)) > 20
    assert times(yoked) == pytest.approx(times(deprived), abs=0.5)
    assert details(yoked, "stimulus", "level") == details(deprived, "stimulus", "level")
    lost, spared = (left(phases(run)["deprivation"]) for run in runs)
    assert lost < 0.5 < spared
    lost, spared = (phases(run)["deprivation"]["residual"] for run in runs)
    assert lost["ideal_s"] < 0.3 * lost["undisturbed_s"]
    assert 0.5 * spared["undisturbed_s"] < spared["ideal_s"] != spared["undisturbed_s"]


def test_example_optogenetics_lights_about_half_the_rem_bouts(simulate):
    result = simulate(EXAMPLES / "optogenetics.toml", "-o", "logs")
    (run,) = result["runs"]
    light, log = phases(run)["light"], somnode.read_log(run["log"])
    assert 0.3 < light["stimuli"] / (light["stimuli"] + light["withheld"]["skipped"]) < 0.8
    assert set(details(log, "stimulus", "stage")) == {"REM"}
    assert len(times(log, "sync")) == pytest.approx(run["duration_s"] / 60, rel=0.1)
    assert (result["input"], result["warnings"]) == ("simulated", [])


def test_example_piezo_6h_deprives_by_the_preset(simulate, tmp_path):
    """Its baseline and its recovery are cut to an hour each."""
    text = (EXAMPLES / "piezo-6h.toml").read_text().replace("24h", "1h").replace("18h", "1h")
    (tmp_path / "a.toml").write_text(text)
    (run,) = simulate("a.toml")["runs"]
    baseline, deprivation, _ = run["phases"]
    assert baseline["percent"]["Sleep"] == pytest.approx(baseline["true_percent"]["Sleep"], abs=5)
    assert (left(deprivation) < 0.65, deprivation["residual"]["longest_s"] < 60) == (True, True)


def test_it_warns_of_a_protocol_that_would_hardly_ever_fire(run, tmp_path):
    phase = acting('trigger = { min_time = "10min" }', stages=["REM"], duration="3h")
    text = run("simulate", write_experiment(tmp_path, "later.template", phase)).output
    assert "SIMULATED" in text
    assert "later.template does not exist yet" in text
    assert 'WARNING: In "act" the trigger would hardly ever fire: 0 times in 3 h' in text


def test_it_reports_the_limits_that_are_reached(simulate, template, tmp_path):
    result = simulate(write_experiment(tmp_path, template, acting(), limits="stimuli_per_hour = 5"))
    (run,) = result["runs"]
    assert (run["stimuli"], list(run["limits_reached"])) == (5, ["hourly_limit"])
    assert "the welfare limits would withhold" in result["warnings"][0]
    residual = run["phases"][0]["residual"]
    assert residual["ideal_withheld"] > 50
    assert residual["ideal_s"] > 0.5 * residual["undisturbed_s"]


def test_a_recording_is_scored_with_the_cages_own_template(simulate, simulated, tmp_path):
    path = write_experiment(tmp_path, simulated.template, acting(duration="50min"))
    result = simulate(path, "--recording", simulated.short, "-o", "logs")
    (run,) = result["runs"]
    played = somnode.score(simulated.short, simulated.template)
    assert (result["input"], run["duration_s"]) == ("recorded", 3000)
    assert somnode.read_log(run["log"]).hypnogram.stage[:300] == played.stage
    assert (run["stimuli"] > 0, run["phases"][0]["true_percent"]) == (True, None)
    assert (result["truth"], run["phases"][0]["stimuli_by_true_stage"]) == (None, None)
    assert run["phases"][0]["residual"]["ideal_s"] is None


def write_labels(path, *bouts):
    """Write bouts, each a stage and its seconds, as a table."""
    onsets = np.cumsum([0, *(seconds for _, seconds in bouts)])
    rows = (f"{at}\t{s}\t{stage}\n" for at, (stage, s) in zip(onsets, bouts, strict=False))
    path.write_text("onset\tduration\tstage\n" + "".join(rows))
    return path


def test_labels_give_the_truth_of_a_recording_that_plays_as_it_is(simulate, simulated, tmp_path):
    labels = write_labels(tmp_path / "a.tsv", ("Wake", 300), ("NREM", 840), ("REM", 60))
    timer = acting('trigger = { every = "100s" }', stages=(), duration="2350s", name="timer")
    goal = acting("goal = { max_percent = 10 }", stages=["REM"], duration="50s")
    path = write_experiment(tmp_path, simulated.template, timer, goal)
    result = simulate(path, "--recording", simulated.short, "--labels", labels)
    timed, last = result["runs"][0]["phases"]
    assert (result["truth"], result["labels"], result["seed"]) == ("labels", "a.tsv", None)
    assert timed["true_percent"]["Wake"] == pytest.approx(100 * 600 / 2350)
    assert timed["stimuli_by_true_stage"] == {"Wake": 6, "NREM": 16, "REM": 1}
    assert [last["residual"][key] for key in ("seconds", "ideal_s", "p99_s")] == [50, 50, 50]
    assert (last["goal"]["percent"], last["goal"]["met"]) == (100, False)


def test_the_ideal_acts_2_s_late_and_never_before_rem(simulate, simulated, tmp_path):
    """It knows a tick 2 s after its end, and the animal wakes in the next tick or the one after."""
    bouts = 10 * [("NREM", 80), ("REM", 30), ("Wake", 10)]
    given = "--recording", simulated.short, "--labels", write_labels(tmp_path / "a.tsv", *bouts)
    ideal_s = []
    for trigger in ("", "trigger = { anticipate = true }"):
        strong = 'type = "solenoid", pulse_ms = 100'
        phase = acting(trigger, stages=["REM"], duration="2min", stimulus=strong)
        path = write_experiment(
            tmp_path, simulated.template, 'name = "a"\nduration = "8min"', phase
        )
        (run,) = simulate(path, *given, "--responsive")["runs"]
        assert run["phases"][1]["residual"]["undisturbed_s"] == 30
        ideal_s.append(run["phases"][1]["residual"]["ideal_s"])
    assert ideal_s in ([2.5, 2.5], [3, 3])


def test_a_responsive_recording_wakes_and_is_model_labelled(run, simulated, tmp_path):
    phase = acting("goal = { max_percent = 45 }", duration="30min")
    path = write_experiment(tmp_path, simulated.template, phase)
    results = [
        somnode.simulate(path, recording=simulated.edf, responsive=True, stay_awake_s=seconds)
        for seconds in (0, 120)
    ]
    usual, kept = (result["runs"][0]["phases"][0] for result in results)
    assert (results[0]["truth"], results[0]["seed"]) == ("model-labelled", 0)
    assert left(kept) < left(usual) / 2 < 0.4
    assert usual["residual"]["ideal_s"] < usual["residual"]["seconds"]
    assert sum(usual["stimuli_by_true_stage"].values()) == usual["stimuli"] > 10
    assert usual["change_percent"]["Sleep"] == pytest.approx(100 * (left(usual) - 1))
    options = "--recording", simulated.edf, "--responsive", "--stay-awake", "2min"
    text = " ".join(run("simulate", path, *options).stdout.split())
    for words in ("model-labelled", "A perfect scorer", "45 % would be met", "by the true stage"):
        assert words in text


def test_a_piezo_recording_can_be_responsive(simulate, tmp_path):
    modes = np.repeat(5 * [Mode.ACTIVE, Mode.NREM], 5 * [60, 180])
    pressure = 100 * PiezoSensor().render(modes)[:, None]
    recording = write_edf(tmp_path / "piezo.edf", pressure, labels=["piezo"])
    path = write_experiment(tmp_path, "piezo-mouse", acting(duration="20min"))
    (run,) = simulate(path, "--recording", recording, "--responsive")["runs"]
    (phase,) = run["phases"]
    assert phase["undisturbed_percent"]["Sleep"] == pytest.approx(75, abs=10)
    assert (left(phase) < 0.5, run["alarms"]) == (True, {})
    assert phase["stimuli_by_true_stage"]["Sleep"] > 0.8 * phase["stimuli"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--responsive"], "pass --recording, or leave out --responsive"),
        (["--labels", "a.tsv"], "pass --recording, or leave out --labels"),
        (["--recording", "a.edf", "--stay-awake", "30s"], "leave out --stay-awake"),
        (["--recording", "a.edf", "--labels", "a.tsv"], "a.tsv cannot tell them apart"),
    ],
)
def test_options_that_do_not_go_together_are_refused(run, template, tmp_path, options, words):
    write_labels(tmp_path / "a.tsv", ("Wake", 5), ("Sleep", 5))
    write_counts(tmp_path / "a.edf", np.zeros((2560, 2)))
    path = write_experiment(tmp_path, template, acting(stages=["REM"]))
    assert words in " ".join(run("simulate", path, *options, code=1).output.split())
