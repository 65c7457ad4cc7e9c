"""The deprivation report, in examples worked by hand and on real mice."""

import json

import numpy as np
import pytest

import somnode
from somnode.analysis import deprivation, tables
from somnode.analysis.estimate.interface import estimated
from somnode.support.wording import goal_verdict
from worked import H, cage_of, logged, rows_of, scored

STIMULUS = {"type": "solenoid", "pulse_ms": 50}


def phases(**more):
    acting = {"name": "act", "duration_s": H, "deprive": ["REM"], "stimulus": STIMULUS} | more
    return [{"name": "before", "duration_s": 24 * H}, acting, {"name": "after"}]


def at(time_s, kind="stimulus", stage="REM", **details):
    return 24 * H + time_s, kind, {"stage": stage} | details


# The baseline's first hour has 20 min of REM, and its second has 6.
BASELINE = [("NREM", 2400), ("REM", 1200), ("NREM", 3240), ("REM", 360), ("Wake", 22 * H)]
DEPRIVED = [("NREM", 600), ("REM", 8), ("Wake", 592), ("NREM", 600), ("REM", 52), ("Wake", 1748)]
RECOVERY = [("Wake", 120), ("NREM", 8), ("Wake", 52), ("NREM", 1620), ("REM", 1800)]
EVENTS = [
    at(606),  # awake by the epoch that ends 6 s later
    at(1500),  # too soon for any epoch to show REM, and it sleeps on
    at(1804),  # it sleeps on
    at(1844, "withheld", reason="duty_limit"),
    at(1848),  # awake after 8 s
    at(2000, stage="Wake"),
]


def result_of(*runs, **more):
    log = logged(scored(*runs, epoch_s=4), phases(**more), EVENTS)
    return somnode.summarise(log)["deprivation"]


def test_each_figure_of_a_deprivation():
    (phase,) = result_of(*BASELINE, *DEPRIVED, *RECOVERY)["phases"]
    assert phase == {
        "phase": "act",
        "role": "deprived",
        "target": "REM",
        "duration_s": H,
        "coverage_percent": 100,
        "residual_s": 60,
        "residual_percent": pytest.approx(100 / 60),
        "residual_sleep_s": 1260,
        "longest_s": 52,
        "loss_min": 19,
        "loss_percent": 95,
        "attempts": 3,
        "attempts_per_hour": 3,
        "attempt_interval_s": 600,
        "stimuli": 5,
        "stimuli_per_hour": 5,
        "stimulus_interval_s": 228,
        "stimuli_in_sleep": 4,
        "woke_percent": 50,
        "woke_after_s": 7,
        "withheld": {"duty_limit": 1},
        "latency_s": {"Sleep": 180, "NREM": 180, "REM": 1800},
        "estimated_percent": None,
        "estimated_ci95": None,
        "estimated_from_percent": None,
        "estimate_note": (
            "There is no estimate, because the log does not have a minute of band powers for this"
            " time."
        ),
        "estimated_residual_s": None,
        "estimated_loss_min": None,
        "estimated_loss_percent": None,
        "goal_percent": None,
        "goal_met": None,
    }


@pytest.mark.parametrize(
    ("more", "met", "verdict"),
    [
        ({"goal_permille": 30}, False, "3 %: missed"),
        ({"goal_permille": 55}, True, "5.5 %: probably met"),
        ({"goal_permille": 55, "quota_s": 60}, None, "5.5 %: not judged"),
    ],
)
def test_the_estimated_loss_and_the_goal_follow_from_the_estimate(monkeypatch, more, met, verdict):
    estimate = estimated({"REM": 5}, {"REM": (4, 6)}, 100)
    monkeypatch.setattr(deprivation, "estimate_of", lambda *_: estimate)
    (phase,) = result_of(*BASELINE, *DEPRIVED, *RECOVERY, **more)["phases"]
    lost = [phase[f"estimated_{key}"] for key in ("residual_s", "loss_min", "loss_percent")]
    assert lost == pytest.approx([180, 17, 85])
    assert (phase["loss_min"], phase["goal_met"], goal_verdict(phase)) == (19, met, verdict)


def test_the_rebound_is_against_the_same_hour_and_not_the_whole_baseline():
    _, recovery = result_of(*BASELINE, *DEPRIVED, *RECOVERY)["periods"]
    assert recovery["states"]["REM"] == pytest.approx(
        {"percent": 50, "baseline_percent": 10, "change_min": 24, "change_percent": 400}
    )


def test_a_gap_in_the_baseline_takes_those_minutes_out_of_both_sides():
    gappy = [(None, 2400), *BASELINE[1:]]
    during, _ = result_of(*gappy, *DEPRIVED, *RECOVERY)["periods"]
    assert (during["coverage_percent"], during["matched_percent"]) == (100, pytest.approx(100 / 3))
    assert (during["states"]["REM"]["baseline_percent"], during["states"]["REM"]["percent"]) == (
        100,
        0,
    )


def test_a_baseline_of_other_hours_gives_no_loss():
    short = scored(("NREM", H), ("Wake", H), ("NREM", H))
    found = somnode.summarise(short, deprivation=("1h", "2h"))["deprivation"]
    assert (found["phases"][0]["loss_min"], found["periods"][0]["matched_percent"]) == (None, 0)
    assert found["periods"][1]["states"]["NREM"]["percent"] == 100


def test_a_yoked_animal_has_its_loss_and_its_partners_name():
    (phase,) = result_of(*BASELINE, *DEPRIVED, control={"yoked_to": "B2"})["phases"]
    assert (phase["role"], phase["loss_min"], phase["latency_s"]["REM"]) == (
        "yoked to B2",
        19,
        None,
    )


def test_the_balance_and_delta_power_run_through_the_recovery():
    hypnogram = scored(*BASELINE, *DEPRIVED, *RECOVERY, epoch_s=4)
    hypnogram.columns["delta_db"] = np.where(hypnogram.onset < 25 * H, 30.0, 33.0103)
    cage = cage_of(logged(hypnogram, phases(), EVENTS))
    course = rows_of(tables.deprivation_course, cage)[-2:]
    assert [(x["attempts"], x["stimuli"], x["rem_balance_min"]) for x in course] == [
        (3, 5, -19),
        (0, 0, 5),
    ]
    delta = [x["mean"] for x in rows_of(tables.measures, cage, measure="nrem_delta_percent")]
    assert (delta[0], delta[-1], np.isnan(delta[5])) == (
        pytest.approx(100),
        pytest.approx(200),
        True,
    )


def test_six_real_mice_show_the_deprivation_and_the_rebound(run, shared, tmp_path):
    mice = shared / "data/hypnograms/deprivation_96h_6mice.txt"
    options = "--lights-on", "0h", "--deprivation", "48h", "54h"
    first = json.loads(run("summary", mice, *options, "--json").stdout)
    for mouse in (first, *first["others"]):
        during, recovery, _ = mouse["deprivation"]["periods"]
        assert (
            during["states"]["Sleep"]["percent"]
            < 2
            < 55
            < during["states"]["Sleep"]["baseline_percent"]
        )
        assert recovery["states"]["NREM"]["change_min"] > 0
    assert (len(first["others"]), first["daily"]["days"]) == (5, 4)
    run("report", mice, *options, "--column", 3, "-o", "r.html")
    assert "Against the same hours of baseline" in (tmp_path / "r.html").read_text(encoding="utf-8")
    with pytest.raises(somnode.SomnodeError, match="line for each of 6 animals"):
        somnode.read_hypnogram(mice)
