"""The estimate of what a deprivation left, against animals whose true stages are known."""

from contextlib import closing
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import somnode
from joined import join
from rigs import FIXTURES, Bench, acting
from somnode.analysis.estimate import estimate_of
from somnode.analysis.estimate.modes import expected_levels
from somnode.analysis.estimate.sampling import regression_mean
from somnode.analysis.masks import disturbed_ticks
from somnode.analysis.summary import summary_of
from somnode.analysis.tables import deprivations, phases
from somnode.cli.summary_text import summary_lines
from somnode.model.hypnogram import level_names
from somnode.model.log import Event
from somnode.model.template import body_of
from somnode.report.methods_text import methods_of
from somnode.simulation.animal import Animal
from somnode_protocol.stages import ARTIFACT, NREM
from worked import cage_of, rows_of

SERVO = 'type = "servo", pattern = "swing", angle_deg = 30'
BASELINE_S, DEPRIVED_S = 600, 6000
EPOCHS = np.arange((BASELINE_S + DEPRIVED_S) // 4)


@pytest.fixture(scope="module")
def deprived(tmp_path_factory):
    """A sleepy simulated mouse under total deprivation, scored by the release's template."""
    folder, animal = tmp_path_factory.mktemp("deprived"), Animal()
    phase = acting("goal = { max_percent = 5 }", duration=f"{DEPRIVED_S}s", stimulus=SERVO)
    with closing(Bench(folder, animal)) as bench:
        baseline = f'name = "baseline"\nduration = "{BASELINE_S}s"'
        limits = "duty_percent = 10"
        bench.start(FIXTURES / "v1/mouse.template", baseline, phase, limits=limits)
        bench.wait(BASELINE_S)
        animal.behaviour.nrem_debt_h = 3
        bench.wait(DEPRIVED_S + 1)
        log = bench.log()
    asleep = np.array(animal.truth[: 8 * len(EPOCHS)]).reshape(-1, 8) == NREM
    return SimpleNamespace(
        log=log,
        cage=cage_of(log),
        path=next(folder.glob("logs/*.somlog")),
        true_percent=lambda kept=True: 100 * asleep[(EPOCHS >= BASELINE_S // 4) & kept].mean(),
    )


def phase_of(log):
    return summary_of(cage_of(log))["phases"][1]


def with_features(log, kept):
    """Return the log as it would be with band powers for some epochs alone."""
    columns = {name: np.where(kept, each, np.nan) for name, each in log.hypnogram.columns.items()}
    return replace(log, hypnogram=replace(log.hypnogram, columns=columns))


def test_the_estimate_finds_the_sleep_that_live_scoring_misses(deprived):
    baseline, phase = summary_of(deprived.cage)["phases"]
    percent, truth = phase["estimated_percent"], deprived.true_percent()
    assert phase["percent"]["NREM"] < truth - 10
    assert percent["NREM"] == pytest.approx(truth, abs=5)
    assert phase["estimated_ci95"]["NREM"][0] < truth < phase["estimated_ci95"]["NREM"][1]
    assert percent["Sleep"] == pytest.approx(percent["NREM"] + percent["REM"])
    assert percent["Sleep"] == pytest.approx(100 - percent["Wake"])
    assert (phase["estimated_from_percent"], phase["estimate_note"]) == (100, None)
    assert (baseline["estimated_percent"], baseline["estimate_note"]) == (None, None)


def test_real_arousals_and_onsets_joined_end_to_end_are_not_overstated(resynthesised, tmp_path):
    labels, template = resynthesised.with_name("day_events.tsv"), tmp_path / "day.template"
    somnode.train(resynthesised).save(template)
    for wake_s, sleep_s in (([20], [12]), (range(8, 21), range(8, 21))):
        out = tmp_path / "joined.edf"
        joined = join(resynthesised, labels, out, wake_s, sleep_s, minutes=100, lead_in_s=4)
        phase, truth = joined.rehearse(template)
        assert 100 - phase["percent"]["Wake"] > truth + 2
        assert phase["estimated_percent"]["Sleep"] == pytest.approx(truth, abs=5)
        assert phase["estimated_ci95"]["Sleep"][0] < truth < phase["estimated_ci95"]["Sleep"][1]


def test_the_masks_are_those_that_made_epochs_unclean(deprived):
    masked, shaken = disturbed_ticks(deprived.log)
    has_mask = masked[: 8 * len(EPOCHS)].reshape(-1, 8).any(axis=1)
    unclean = np.isnan(deprived.log.hypnogram.columns["delta_db"])
    assert has_mask.sum() > 100
    assert unclean[has_mask].all()
    assert unclean[~has_mask].mean() < 0.01
    assert not shaken.any()


def test_a_sample_of_the_band_powers_gives_a_wider_interval_and_says_so(deprived):
    whole = summary_of(deprived.cage)["phases"][1]
    sampled = phase_of(with_features(deprived.log, EPOCHS // 75 % 3 == 0))
    assert sampled["estimated_percent"]["NREM"] == pytest.approx(deprived.true_percent(), abs=5)
    above = [
        x["estimated_ci95"]["NREM"][1] - x["estimated_percent"]["NREM"] for x in (whole, sampled)
    ]
    assert above[1] > above[0]
    assert "rests on the band powers of 35 % of the time" in sampled["estimate_note"]


@pytest.mark.parametrize(
    ("epochs", "reason"), [(300, "for only 10 % of the time"), (160, "not have a minute")]
)
def test_too_few_band_powers_give_a_reason_and_no_estimate(deprived, epochs, reason):
    summary = summary_of(cage_of(with_features(deprived.log, epochs > EPOCHS)))
    for phase in (summary["phases"][1], summary["deprivation"]["phases"][0]):
        assert (phase["estimated_percent"], phase["estimated_ci95"]) == (None, None)
        assert reason in phase["estimate_note"]
    assert reason in "\n".join(
        summary_lines(summary | {"others": [], "groups": [], "left_out": []})
    )


def test_drift_that_the_board_measured_and_a_long_artefact_do_not_mislead(deprived):
    log, loose = deprived.log, (EPOCHS > 600) & (EPOCHS < 900)
    # Every level is 6 dB up, and those of a loose lead are far below any stage's.
    levels = np.where(loose[:, None], 40, log.levels + 16).astype(np.uint8)
    drift = Event(0.5, "drift", {"eeg_db": 6.0, "emg_db": 6.0, "corrected": True})
    events = [drift, *(each for each in log.events if each.kind != "drift")]
    scored = replace(log.hypnogram, codes=np.where(loose, ARTIFACT, log.hypnogram.codes))
    phase = phase_of(replace(log, levels=levels, events=events, hypnogram=scored))
    assert phase["estimated_percent"]["NREM"] == pytest.approx(deprived.true_percent(~loose), abs=5)
    assert phase["estimated_from_percent"] == pytest.approx(80, abs=1)


def test_a_window_has_an_estimate_of_its_own_time(deprived):
    window = estimate_of(deprived.cage, deprived.cage.phases[1], [(3000, 6000)])
    truth = deprived.true_percent((EPOCHS >= 750) & (EPOCHS < 1500))
    assert window["estimated_percent"]["NREM"] == pytest.approx(truth, abs=5)
    assert (
        window["estimated_percent"] != summary_of(deprived.cage)["phases"][1]["estimated_percent"]
    )


def test_a_template_with_no_hidden_states_takes_its_modes_from_undisturbed_time(trained, simulated):
    body, scored = body_of(trained("centroid")), somnode.score(simulated.edf, trained("centroid"))
    levels = np.column_stack([scored.columns[name] for name in level_names(body["bands"])])
    levels = levels[np.isfinite(levels).all(axis=1)]
    of_states = expected_levels(body_of(somnode.read_template(simulated.template)), None).means
    fitted, guessed = (expected_levels(body, lambda n=n: levels[:n]) for n in (None, 10))
    assert (fitted.guessed, guessed.guessed) == (False, True)
    assert fitted.means == pytest.approx(of_states, abs=0.5)
    assert guessed.means == pytest.approx(of_states, abs=2)


def test_the_live_figures_correct_an_unrepresentative_sample():
    rng = np.random.default_rng(0)
    known = np.repeat(rng.random((40, 1)), 10, axis=0)
    values = 2 * known + rng.normal(0, 0.05, known.shape)
    blocks, overall = np.arange(400) // 10, np.array([0.8])
    mean = regression_mean(values, known, overall, blocks, np.full(400, 10.0))
    assert abs(values.mean() - 1.6) > 0.4
    assert mean.means[0] == pytest.approx(1.6, abs=0.05)
    assert mean.margins[0] > 0
    whole = regression_mean(values, known, known.mean(axis=0), blocks, np.ones(400))
    assert (whole.means[0], whole.margins[0]) == (pytest.approx(values.mean()), 0)


def test_every_account_of_a_run_gives_the_estimate_before_the_live_figure(deprived, tmp_path):
    summary = summary_of(deprived.cage)
    (phase,) = summary["deprivation"]["phases"]
    percent, (low, high) = phase["estimated_percent"]["Sleep"], phase["estimated_ci95"]["Sleep"]
    shown = [f"{percent:.1f}", f"{low:.1f} to {high:.1f}", f"{phase['residual_percent']:.1f}"]
    assert (phase["goal_percent"], phase["goal_met"]) == (5, False)

    text = "\n".join(summary_lines(summary | {"others": [], "groups": [], "left_out": []}))
    assert " ".join([*shown, "n/a", "5 %: missed"]) in " ".join(text.split())
    assert text.index("Estimated %") < text.index("Scored %")
    (row,) = rows_of(deprivations, deprived.cage)
    (by_state,) = rows_of(phases, deprived.cage, phase="act", state="Sleep")
    for each in (row, by_state):
        cells = [each[f"estimated_{end}percent"] for end in ("", "low_", "high_")]
        assert cells == [percent, low, high]
    assert "estimated after the fact, by a hidden semi-Markov" in methods_of(deprived.cage)

    somnode.write_report(deprived.path, tmp_path / "report.html")
    lead = (tmp_path / "report.html").read_text(encoding="utf-8").split("Did it go as planned?")[0]
    assert "<strong>{}</strong></td><td>{}</td><td>{}</td>".format(*shown) in lead
