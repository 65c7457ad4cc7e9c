"""`template = "auto"`, from the baseline to the first stimulus."""

import re

import numpy as np
import pytest

import somnode
from rigs import WATCH, acting, events, times, write_experiment
from signals import Puppet
from somnode.simulation.animal import Animal
from somnode.study.monitoring import reporting

BASELINE_S = 3 * 3600
PHASES = f'{WATCH}\nduration = "{BASELINE_S}s"', acting(duration="1h")


@pytest.fixture(autouse=True)
def _no_report(monkeypatch):
    monkeypatch.setattr(reporting, "write_report", lambda *_: None)


def live_through_baseline(study, monitor):
    for seconds in (BASELINE_S - 900, 900, 600):
        study.wait(seconds)
        for _ in range(3):
            monitor.step()


def test_a_fit_baseline_is_trained_on_in_time_and_scored_afterwards(make_study):
    study = make_study(animal := Animal())
    study.start("auto", *PHASES)
    with study.monitored() as monitor:
        live_through_baseline(study, monitor)
    log = study.benches["A1"].log()
    assert (study.news(), times(log, "amend")) == ([], [BASELINE_S - 900])
    (kept,) = (study.out / "templates").iterdir()
    assert log.amendments[0].after["template"] == kept.read_bytes()
    assert not study.benches["A1"].board.status(study.file)["differences"]
    study.benches["A1"].finish()
    log = study.benches["A1"].log()
    assert min(times(log)) >= BASELINE_S
    assert set(log.hypnogram.stage[:1000]) <= {"n/a", "Artifact"}
    summary = somnode.summarise(log)
    assert summary["scored_later_s"] == pytest.approx(BASELINE_S - 900, rel=0.02)
    true_wake = 100 * np.mean(np.array(animal.truth[: 2 * BASELINE_S]) == 1)
    assert summary["phases"][0]["percent"]["Wake"] == pytest.approx(true_wake, abs=5)


def test_a_poor_baseline_holds_back_its_cage_and_its_yoked_partner_and_no_other(make_study):
    study = make_study(Animal(), Puppet(), Animal())  # the second never sleeps
    study.start("auto", *PHASES, A2='control = { yoked_to = "A1" }')
    with study.monitored() as monitor:
        live_through_baseline(study, monitor)
    standby = [bench.run_status()["standby"] for bench in study.benches.values()]
    assert standby == ["awaiting_template", "awaiting_template", None]
    alerts = " ".join(study.news())
    assert "Cage A1, animal m1: It is yoked with A2" in alerts
    assert re.search("Cage A2, animal m2: (No template could be trained|The quality)", alerts)
    assert "A3" not in alerts
    log = study.benches["A1"].log()
    assert (events(log, "stimulus"), log.duration_s) == ([], BASELINE_S + 600)


def test_a_computer_that_comes_back_late_still_lets_the_stimuli_begin(make_study):
    study = make_study(Animal())
    study.start("auto", *PHASES)
    study.wait(BASELINE_S + 600)
    with study.monitored() as monitor:
        for _ in range(3):
            monitor.step()
    assert "no_template" in study.news()[0]
    study.benches["A1"].finish()
    with study.monitored() as monitor:
        monitor.step()
        assert "came late" in monitor.result()["cages"][0]["problem"]
    log = study.benches["A1"].log()
    assert min(times(log)) > BASELINE_S + 600
    assert any("template" in each for each in somnode.summarise(log)["problems"])


def test_a_piezo_cage_scores_by_a_preset_until_it_has_its_own(make_study):
    study = make_study(Animal())
    study.start("auto", PHASES[0], acting(stages=["Sleep"]), A1="input = { piezo = 1 }")
    with study.monitored() as monitor:
        live_through_baseline(study, monitor)
    (amendment,) = study.benches["A1"].log().amendments
    assert amendment.before["template"] != amendment.after["template"]
    assert study.benches["A1"].run_status()["standby"] is None


def test_a_second_monitor_of_the_file_is_refused_whatever_its_folder(make_study, tmp_path):
    study = make_study(Puppet())
    study.start("auto", *PHASES)
    with study.monitored(), pytest.raises(somnode.SomnodeError, match="in another folder"):
        somnode.monitor(study.file, tmp_path / "other", ports="socket://127.0.0.1:1", duration_s=1)


def test_auto_needs_a_baseline(tmp_path):
    with pytest.raises(somnode.SomnodeError, match="baseline"):
        somnode.check(write_experiment(tmp_path, "auto", acting()))
