"""Training and calibrating the methods other than the network."""

import json

import edfio
import numpy as np
import pytest

import references
import somnode
from rigs import FIXTURES, WATCH, deprive
from signals import first_of_each, live, only, truth_of, write_edf
from somnode.methods import bayes
from somnode.methods.training.mixture import mixture_z
from somnode.model.template import body_of
from somnode.simulation.animal import Animal
from somnode.study import rehearsal
from somnode.study.clusters import clusters
from wordings import refused


def kappa(truth, path, template, **options):
    return somnode.compare(truth, somnode.score(path, template, **options))["kappa"]


@pytest.mark.parametrize(
    ("method", "labelled", "least"),
    [
        ("bayes", False, 0.5),
        ("bayes", True, 0.7),
        ("centroid", False, 0.7),
        ("canberra", True, 0.6),
    ],
)
def test_each_method_finds_the_stages_and_more_when_smoothed(
    simulated, trained, method, labelled, least
):
    live_, offline = (
        kappa(simulated.truth, simulated.edf, trained(method, labelled), smooth=s)
        for s in (False, True)
    )
    assert least < live_ < offline


def test_bayes_trains_itself_as_the_papers_formulae_say():
    rng = np.random.default_rng(0)
    start = 0.1 + 0.8 * bayes._HIGH
    values = (start[rng.integers(3, size=400)] + rng.normal(0, 0.15, (400, 5))).clip(0, 1)
    taken, means, deviations = bayes._learn(values, np.full(400, -1), start, 30.0)
    mean, deviation, counts, causes = start.copy(), np.full((3, 5), 0.5), [30] * 3, set()
    for t, x in enumerate(values):
        second, best = np.sort(each := references.likelihoods(x, mean, deviation))[1:]
        k, conditions = each.argmax(), (best > 0.1, best >= 10 * second)
        causes.add(conditions)
        assert taken[t] == (k + 1 if all(conditions) else 0)
        if taken[t]:
            n = counts[k] = counts[k] + 1
            square = ((n - 1) * (mean[k] ** 2 + deviation[k] ** 2) + x**2) / n
            mean[k] = ((n - 1) * mean[k] + x) / n
            deviation[k] = np.sqrt(square - mean[k] ** 2)
            assert np.allclose([means[t], deviations[t]], [mean[k], deviation[k]])
    assert {(True, True), (True, False), (False, True)} <= causes


def test_train_shows_the_verdict_and_plots_the_convergence_of_bayes(run, simulated, tmp_path):
    said = run("train", simulated.edf, "--method", "bayes", "-o", "t", "--plot", "plot.svg").stdout
    assert "Verdict: fit for closed-loop work." in said
    assert "Epochs accepted" in (tmp_path / "plot.svg").read_text("utf-8")


def test_canberra_trains_on_the_papers_few_epochs(simulated):
    truth = simulated.truth
    settled = only(truth, np.convolve(truth.codes, np.ones(9), "same") == 9 * truth.codes)
    template = somnode.train(simulated.edf, method="canberra", labels=first_of_each(settled, 100))
    assert max(template.training["accepted"].values()) <= 20
    assert kappa(truth, simulated.edf, template) > 0.5


def test_centroids_are_the_corners_of_a_unit_triangle_and_perimeters_can_be_set(simulated):
    wide, narrow = (
        somnode.train(
            simulated.edf, method="centroid", perimeters={"rem": radius}, rings=[0.4, 0.2]
        )
        for radius in (0.5, 0.15)
    )
    model = body_of(wide)["model"]
    corners = (np.array(model["usual"]) - model["origin"]) @ np.transpose(model["axes_q20"]) / 2**20
    assert np.linalg.norm(corners - np.roll(corners, 1, 0), axis=1) == pytest.approx(1, abs=0.01)
    scored, fewer = (somnode.score(simulated.edf, each) for each in (wide, narrow))
    assert fewer.stage.count("REM") < 0.8 * scored.stage.count("REM")
    rings, distances = scored.columns["nrem_ring"], scored.columns["nrem_distance"]
    assert set(rings[scored.codes == 2][1:]) == {1, 2, 3}
    assert distances[rings == 1].max() <= 0.2005 <= distances[rings == 2].min() + 0.001


@pytest.mark.parametrize("stages", [(1, 2, 3), (1, 2)])
def test_centroid_adapts_to_new_gains_even_with_no_rem(simulated, trained, tmp_path, stages):
    whole = write_edf(tmp_path / "whole.edf", simulated.frames * [0.5, 0.2])
    kept = np.convolve(np.isin(simulated.truth.codes, stages), np.ones(7), "same") == 7
    part = write_edf(tmp_path / "part.edf", simulated.frames[np.repeat(kept, 1024)] * [0.5, 0.2])
    template = trained("centroid")
    before = kappa(simulated.truth, simulated.edf, template)
    assert kappa(simulated.truth, whole, template) < 0.3
    assert kappa(simulated.truth, whole, somnode.calibrate(part, template)) > before - 0.06


def test_the_cluster_plot_lays_a_logs_deprivation_over_its_baseline(run, make_bench, tmp_path):
    bench = make_bench(Animal())
    bench.start(
        FIXTURES / "v1/centroid.template", f'{WATCH}\nduration = "1h"', deprive(duration="20min")
    )
    bench.finish()
    bench.board.pull(tmp_path / "logs")
    result = json.loads(run("clusters", "logs", "-o", "plot.svg", "--json").stdout)
    assert result["deprivation"]["percent"]["Wake"] > result["baseline"]["percent"]["Wake"] + 10
    assert result["baseline"]["duration_s"] == pytest.approx(3600, abs=40)
    assert clusters(tmp_path / "logs") == result | {"path": None}
    assert "Deprivation (red)" in (tmp_path / "plot.svg").read_text("utf-8")


@pytest.mark.parametrize("name", ["bayes", "centroid-3-leads", "canberra", "eeg-alone"])
def test_a_rehearsal_stands_in_with_the_method_of_the_cages_template(monkeypatch, name):
    monkeypatch.setattr(rehearsal, "_BASELINE_HOURS", 2)
    own = somnode.read_template(FIXTURES / f"v1/{name}.template")
    made, wanted = body_of(rehearsal.train_on_simulated_animal("mouse", 2, like=own)), body_of(own)
    assert (made["method"], made.get("emg")) == (own.method, wanted.get("emg"))
    assert made["model"].get("perimeter_q10") == wanted["model"].get("perimeter_q10")


def test_a_mixture_z_score_ignores_the_balance_and_undoes_a_gain():
    values = np.array([[-1.0], [1], [3], [5], [9], [11]])
    codes, weights = np.repeat([1, 2, 3], 2), np.array([0.5, 0.25, 0.25])
    # The means are 0, 4 and 10, each with a variance of 1.
    spread = np.sqrt(1 + 0.5 * 3.5**2 + 0.25 * 0.5**2 + 0.25 * 6.5**2)
    assert np.ravel(mixture_z(values, codes, weights)) == pytest.approx([3.5, spread])
    more = [0, 1] * 9 + [2, 3, 4, 5]
    moved = mixture_z(2 * values[more] + 1, codes[more], weights)
    assert np.ravel(moved) == pytest.approx([8, 2 * spread])


def test_six_minutes_of_labels_carry_hmm_to_another_animal(run, simulated, tmp_path):
    """Animals differ in how well any template can score them, so each is held to its own best.

    An animal's own low gain may also cancel much of the amplifier's, and leave less to correct.
    """
    before, after, best = [], [], []
    for seed in range(1, 6):
        animal, rng = Animal(seed=seed), np.random.default_rng(seed)
        path, truth = write_edf(tmp_path / "new.edf", live(animal, 7200), gain=3), truth_of(animal)
        # The first epoch is left out, since the filters are still filling.
        chosen = [
            1 + rng.choice(np.flatnonzero(truth.codes[1:] == k), 30, False) for k in (1, 2, 3)
        ]
        somnode.write_hypnogram(only(truth, np.sort(chosen, None)), "few.tsv")
        said = run(
            "calibrate", path, "--template", simulated.template, "--labels", "few.tsv", "-o", "t"
        )
        assert "from 6 min of labels" in said.stdout
        before.append(kappa(truth, path, simulated.template))
        after.append(kappa(truth, path, "t"))
        best.append(kappa(truth, path, somnode.train(path, labels=truth)))
    assert np.mean(before) < 0.4 < 0.78 < np.mean(after)
    assert min(np.subtract(after, before)) > 0
    assert min(after) > 0.8
    assert max(np.subtract(best, after)) < 0.1


def test_an_animal_whose_emg_has_failed_is_scored_from_its_eeg(simulated, tmp_path):
    path = write_edf(tmp_path / "failed.edf", simulated.frames * [1, 0])
    with refused("pass --no-emg"):
        somnode.train(path)
    assert set(somnode.score(path, simulated.template).stage) == {"Artifact"}
    assert kappa(simulated.truth, path, simulated.template, no_emg=True) > 0.7
    assert kappa(simulated.truth, path, somnode.train(path, no_emg=True)) > 0.7


def test_smoothing_agrees_better_and_keeps_artefacts(simulated, tmp_path):
    frames = simulated.frames.copy()
    frames[256 * 8180 : 256 * 8220] = 0  # across the seam of two chunks
    path = write_edf(tmp_path / "a.edf", frames)
    causal, smooth = (
        somnode.score(path, simulated.template, smooth=each) for each in (False, True)
    )
    assert smooth.stage[2045:2055] == ["Artifact"] * 10
    assert (len(smooth), smooth.stage.count("Artifact") <= causal.stage.count("Artifact") + 1) == (
        2700,
        True,
    )
    agreement = [somnode.compare(simulated.truth, each)["kappa"] for each in (causal, smooth)]
    assert agreement[1] > agreement[0] + 0.02


@pytest.fixture(scope="module")
def awake(simulated, tmp_path_factory):
    settled = np.convolve(simulated.truth.codes == 1, np.ones(7), "same") == 7
    return write_edf(
        tmp_path_factory.mktemp("awake") / "awake.edf", simulated.frames[np.repeat(settled, 1024)]
    )


@pytest.mark.parametrize("options", [{"method": "bayes"}, {"method": "centroid"}, {"no_emg": True}])
def test_no_method_trains_on_a_recording_with_no_sleep(awake, options):
    with pytest.raises(somnode.SomnodeError, match=r"NREM (is|and REM are) missing"):
        somnode.train(awake, **options)


@pytest.mark.parametrize("smooth", [False, True])
def test_scoring_the_recorded_mouse_while_awake_invents_no_rem(recorded, tmp_path, smooth):
    recording = edfio.read_edf(recorded, lazy_load_data=False)
    recording.slice_between_seconds(850, 1352)
    recording.write(tmp_path / "awake.edf")
    scored = somnode.score(tmp_path / "awake.edf", somnode.train(recorded), smooth=smooth)
    assert (scored.stage.count("REM"), scored.stage.count("Wake") > 120) == (0, True)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--method canberra", "canberra learns from labels"),
        ("--method bayes --sensitivity 7", "--sensitivity is for hmm"),
        ("--method centroid --no-emg", "--no-emg is for hmm and cnn"),
        ("--leads A,B,C", "--leads is for centroid"),
        ("--method centroid --leads A,B", "names three channels"),
        ("--method centroid --perimeter Doze=0.3", '"Doze" has no perimeter'),
        ("--method centroid --perimeter REM=9", "must be from 0.01 to 2"),
        ("--method canberra --labels LABELS --epoch 2.5", "whole seconds from 4 to 30"),
        ("--labels LABELS --labels LABELS", "1 recordings and 2 files of labels"),
        ("--no-emg --emg EMG", "only one of"),
        ("--rate 100", "states its own sample rates"),
    ],
)
def test_an_option_that_does_not_suit_the_method_is_refused(
    run, simulated, tmp_path, arguments, message
):
    given = [simulated.labels if each == "LABELS" else each for each in arguments.split()]
    assert message in run("train", simulated.edf, "-o", "t", *given, code=1).stderr
    assert not (tmp_path / "t").exists()


def test_a_log_trains_no_method_that_needs_the_signal():
    with pytest.raises(somnode.SomnodeError, match="is a log, which holds stages and features"):
        somnode.train(FIXTURES / "v1/run.somlog", method="bayes")


def test_python_draws_the_plot_of_a_method_that_has_one(recorded, tmp_path):
    labels = recorded.with_name("mouse_22min_events.tsv")
    somnode.train(recorded, method="bayes", labels=labels, plot=tmp_path / "plot.svg")
    assert "<svg" in (tmp_path / "plot.svg").read_text(encoding="utf-8")
    with pytest.raises(somnode.SomnodeError, match=r"hmm has no plot .* leave out plot"):
        somnode.train(recorded, plot=tmp_path / "other.svg")
