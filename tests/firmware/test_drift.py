"""A signal that drifts from its template. `benchmarks/adaptation.py` does the same for a week."""

import pytest

import somnode
from rigs import EXAMPLES, WATCH, acting, events
from signals import truth_of
from somnode.simulation.animal import Animal

TEMPLATE = EXAMPLES / "simulated-0.template"


def run_with_drift(make_bench, gain, adapt, phase=WATCH):
    """Eight hours, over the first five of which the gain falls."""
    bench = make_bench(Animal())
    bench.start(TEMPLATE, phase, top="adapt = true" if adapt else "")
    for step in range(48):
        bench.source.set_gain(gain ** min(1, step / 30))
        bench.wait(600)
    return bench


def late_kappa(bench):
    truth = truth_of(bench.source)
    truth.codes[: 5 * 900] = 0
    return somnode.compare(truth, bench.log().hypnogram)["kappa"]


def test_half_the_gain_is_flagged_or_if_asked_for_followed(make_bench):
    fixed, adapting = (run_with_drift(make_bench, 0.5, adapt) for adapt in (False, True))
    assert (fixed.run_status()["alarms"], adapting.run_status()["alarms"]) == (["drift"], [])
    assert late_kappa(adapting) > max(0.75, late_kappa(fixed) + 0.1)
    drift_db = adapting.run_status()["drift_db"]
    assert drift_db == pytest.approx({"eeg": -6, "emg": -6}, abs=1.5)
    assert events(adapting.log(), "drift")[-1].details["corrected"] is True
    adapting.cut_power()
    assert adapting.run_status()["drift_db"] == drift_db


def test_total_deprivation_does_not_pull_the_adaptation(make_bench):
    bench = run_with_drift(make_bench, 1, True, acting(duration="9h"))
    drifts = [event.details for event in events(bench.log(), "drift")]
    assert len(drifts) == 8
    assert max(abs(each[key]) for each in drifts for key in ("eeg_db", "emg_db")) < 1.6
