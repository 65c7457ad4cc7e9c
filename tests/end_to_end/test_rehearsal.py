"""`somnode simulate`, and every example as it is shipped."""

import json
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

import somnode
from rigs import EXAMPLES, acting, details, times, write_experiment
from signals import Puppet
from somnode.simulation.behaviour import Mode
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
    assert left(deprivation) < 0.5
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


def test_a_recording_is_scored_with_the_cages_own_template(simulate, simulated, tmp_path):
    path = write_experiment(tmp_path, simulated.template, acting(duration="50min"))
    result = simulate(path, "--recording", simulated.short, "-o", "logs")
    (run,) = result["runs"]
    played = somnode.score(simulated.short, simulated.template)
    assert (result["input"], run["duration_s"]) == ("recorded", 3000)
    assert somnode.read_log(run["log"]).hypnogram.stage[:300] == played.stage
    assert (run["stimuli"] > 0, run["phases"][0]["true_percent"]) == (True, None)
