import json
import shutil
from itertools import combinations

import numpy as np
import pytest

import somnode
from rigs import FIXTURES
from signals import only, write_edf
from somnode.analysis.validation import validate
from somnode.methods import signal_quality
from wordings import on_command_line


def epochs(codes, epoch_s=5.0, clock_s=None):
    duration = np.full(len(codes), epoch_s)
    return somnode.Hypnogram(
        np.arange(len(codes)) * duration, duration, np.uint8(codes), {}, clock_s
    )


def test_the_figures_of_libourels_table_1():
    counts = [[1097, 246, 247], [15, 2836, 132], [65, 267, 845]]
    human, automatic = (
        np.repeat(each.ravel() + 1, np.ravel(counts)) for each in np.indices((3, 3))
    )
    result = somnode.compare(epochs(human), epochs(automatic))
    assert [list(row.values()) for row in result["confusion_s"].values()] == (
        5 * np.array(counts)
    ).tolist()
    assert (round(result["accuracy"], 2), round(result["kappa"], 2)) == (0.83, 0.72)
    assert result["stages"]["REM"] == pytest.approx(
        {
            "sensitivity": 845 / 1177,
            "specificity": 4194 / 4573,
            "ppv": 845 / 1224,
            "npv": 4194 / 4526,
            "f1": 1690 / 2401,
        }
    )
    assert result["total_variation"] == pytest.approx((413 + 366 + 47) / 5750)


def test_three_people_agree_as_counted_from_their_sirenia_files(shared):
    def stages(path):
        numbers = np.loadtxt(path, int, delimiter=",", skiprows=1, usecols=3)
        return np.where(numbers == 255, 0, numbers % 128)

    pairs = list(combinations(sorted(shared.glob("data/formats/sirenia_*")), 2))
    assert len(pairs) == 3
    for a, b in pairs:
        first, second = stages(a), stages(b)
        first, second = (each[(first > 0) & (second > 0)] for each in (first, second))
        agreed = (first == second).mean()
        expected = sum((first == k).mean() * (second == k).mean() for k in (1, 2, 3))
        result = somnode.compare(a, b)
        assert result["accuracy"] == pytest.approx(agreed)
        assert result["kappa"] == pytest.approx((agreed - expected) / (1 - expected))
        assert 0.85 < result["kappa"] < 0.95


def test_labels_that_lack_a_stage_leave_its_figures_undefined(run):
    somnode.write_hypnogram(epochs([1, 1, 2, 2]), "a.tsv")
    somnode.write_hypnogram(epochs([1, 3, 2, 2]), "b.tsv")
    rem = json.loads(run("compare", "a.tsv", "b.tsv", "--json").stdout)["stages"]["REM"]
    assert rem == {"sensitivity": None, "specificity": 0.75, "ppv": 0, "npv": 1, "f1": 0}
    assert "Kappa 0.600" in run("compare", "a.tsv", "b.tsv").stdout


def test_labels_that_begin_later_by_the_clock_are_placed_there(caplog):
    codes = np.random.default_rng(0).integers(1, 4, 200)
    whole = epochs(codes, clock_s=86380)
    assert somnode.compare(whole, epochs(codes[10:], clock_s=30))["kappa"] == 1
    assert "begins 50 s into" in caplog.text
    assert somnode.compare(whole, epochs(codes, clock_s=3600))["kappa"] == 1  # another time zone


def test_each_of_two_files_may_have_its_own_codes(run, tmp_path):
    (tmp_path / "a.csv").write_text("stage\n1\n2\n3\n3\n")
    (tmp_path / "b.csv").write_text("stage\n2\n3\n1\n1\n")
    options = "--codes", "1=Wake,2=NREM,3=REM", "--codes", "1=REM,2=Wake,3=NREM", "--epoch", "4"
    assert "Kappa 1.000" in run("compare", "a.csv", "b.csv", *options).stdout


def test_distances_and_silhouettes_match_a_worked_example():
    groups = [np.array([[0.0], [2]]), np.array([[4.0], [6]]), np.array([[20.0], [22]])]
    apart = {"Wake-NREM": 4 / 6, "Wake-REM": 20 / 22, "NREM-REM": 16 / 26}
    assert signal_quality.distances(groups) == pytest.approx(
        apart | {"mean": sum(apart.values()) / 3}
    )
    near, far = (3 / 5 + 1 / 3) / 2, (13 / 15 + 15 / 17) / 2
    assert signal_quality.silhouettes(groups) == pytest.approx(
        {"Wake": near, "NREM": near, "REM": far, "total": (2 * near + far) / 3}
    )


def degraded(frames, how):
    frames, seconds = frames * 1.0, np.arange(len(frames)) / 256
    if how == "hum":
        frames[:, 1] = frames[:, 1] / 2 + 2000 * np.sin(2 * np.pi * 60 * seconds)
    elif how == "dropouts":
        frames[seconds % 100 < 25] = 0
    elif how == "noise":
        frames += np.random.default_rng(0).normal(0, 8000, frames.shape)
    return frames


@pytest.mark.parametrize(
    ("how", "verdict", "reason"),
    [
        ("hum", "doubtful", "Hum at 60 Hz"),
        ("dropouts", "unfit", "flat or saturated"),
        ("noise", "unfit", "separate poorly"),
    ],
)
def test_the_verdict_names_what_is_wrong(simulated, tmp_path, how, verdict, reason):
    clean = somnode.quality(simulated.edf, simulated.truth)
    result = somnode.quality(
        write_edf(tmp_path / "a.edf", degraded(simulated.frames, how)), simulated.truth
    )
    assert (clean["verdict"], clean["reasons"], result["verdict"]) == ("fit", [], verdict)
    assert reason in result["reasons"][0]
    if how == "noise":
        assert result["distances"]["mean"] < clean["distances"]["mean"] / 2
        assert result["silhouettes"]["total"] < clean["silhouettes"]["total"] - 0.1
    if how == "dropouts":
        assert result["artifact_percent"] == pytest.approx(28, abs=2)


@pytest.mark.parametrize("order", [(2, 3, 1), (3, 1, 2), (2, 1, 3), (3, 2, 1), (1, 3, 2)])
def test_labels_whose_codes_are_mixed_up_are_not_called_fit(simulated, order):
    mixed = epochs(np.uint8([0, *order])[simulated.truth.codes], 4.0)
    result = somnode.quality(simulated.edf, mixed)
    assert (result["verdict"], "--codes" in on_command_line(result["reasons"][0])) == (
        "unfit",
        True,
    )


def test_a_baseline_that_cannot_be_trained_on_is_unfit_and_no_error(run):
    result = json.loads(run("quality", FIXTURES / "v1/run.somlog", "--json").stdout)
    assert (result["verdict"], result["silhouettes"]) == ("unfit", None)
    assert "missing" in result["reasons"][0]


def test_validate_tests_each_half_with_the_other_in_bids_and_in_pairs(run, simulated, tmp_path):
    folder = tmp_path / "set/sub-01/eeg"
    folder.mkdir(parents=True)
    (tmp_path / "set/participants.tsv").write_text("participant_id\tlab\nsub-01\tlab_2\n")
    frames = simulated.frames[:, [0, 0, 1]]
    write_edf(folder / "sub-01_task-sleep_run-1_eeg.edf", frames, labels=("EEG1", "EEG2", "EMG"))
    rows = "".join(f"{4 * i}\t4\t{code}\n" for i, code in enumerate(simulated.truth.codes))
    (folder / "sub-01_task-sleep_run-1_events.tsv").write_text(f"onset\tduration\tstage\n{rows}")
    # With Wake and NREM swapped in one half, a method scores well only if it was tested on its own.
    codes = simulated.truth.codes.copy()
    codes[1350:] = np.uint8([0, 2, 1, 3])[codes[1350:]]
    shutil.copy(simulated.edf, tmp_path / "set/swapped.edf")
    somnode.write_hypnogram(epochs(codes, 4.0), tmp_path / "set/swapped_labels.tsv")
    shutil.copy(simulated.short, tmp_path / "set/cut.edf")
    somnode.write_hypnogram(only(simulated.truth, slice(100)), tmp_path / "set/cut.tsv")

    result = json.loads(
        run("validate", "set", "--method", "canberra", "--jobs", "2", "--json").stdout
    )
    animals = {row["animal"]: row for row in result["animals"]}
    assert (animals["sub-01"]["lab"], animals["sub-01"]["refused"]) == ("lab_2", 0)
    assert animals["sub-01"]["compared_s"] == pytest.approx(10800, abs=60)
    assert animals["swapped"]["kappa"] < 0.1 < 0.55 < animals["sub-01"]["kappa"]
    assert (animals["cut"]["kappa"], result["methods"]["canberra"]["refused"]) == (None, 2)
    assert "cut.tsv covers 400 s" in result["refusals"][0]["reason"]


def test_validate_from_python_takes_the_labels_codes(simulated, tmp_path):
    shutil.copy(simulated.edf, tmp_path / "m1.edf")
    rows = "".join(f"{4 - code}\n" for code in simulated.truth.codes)
    (tmp_path / "m1_labels.csv").write_text(f"stage\n{rows}")
    codes = {1: "REM", 2: "NREM", 3: "Wake"}
    result = validate(tmp_path, methods="centroid", jobs=1, codes=codes, label_epoch_s=4)
    assert list(result["methods"]) == ["centroid"]
    assert result["methods"]["centroid"]["kappa"] > 0.6
    with pytest.raises(somnode.SomnodeError, match="piezo does not score EEG"):
        validate(tmp_path, methods=["piezo"])
