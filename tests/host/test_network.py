import subprocess
import sys

import cbor2
import numpy as np
import pytest
from scipy import signal

import somnode
from rigs import FIXTURES
from signals import first_of_each, frames_of, live, only, truth_of, write_counts, write_edf
from somnode.methods.cnn.spectrogram import measure
from somnode.methods.scoring.input import RecordingInput
from somnode.model.network_template import NETWORK
from somnode.model.template import body_of, make_template
from somnode.simulation.animal import Animal

pytest.importorskip("jax", reason="cnn needs its extra")

SAMPLE = FIXTURES / "v1/cnn.template"


def test_the_features_are_a_multitaper_spectrum_and_nine_copies_of_the_emg(tmp_path):
    seconds, noise = np.arange(256 * 30) / 256, np.random.default_rng(0).normal(0, 300, 256 * 30)
    emg = 1000 * np.sin(2 * np.pi * 33 * seconds) + 5000 * np.sin(2 * np.pi * 3 * seconds)
    frames = frames_of(noise, emg)
    rows = measure(RecordingInput(write_counts(tmp_path / "a.edf", frames)), 2.5).rows
    window = frames[2880 - 640 : 2880 + 640, 0]  # around the fifth epoch
    spectra = [signal.periodogram(window, 256, each) for each in signal.windows.dpss(1280, 3, 5)]
    hz, power = spectra[0][0].round(1), np.mean([each for _, each in spectra], axis=0)
    kept = (hz <= 20) | ((hz <= 50) & (np.arange(len(hz)) % 2 == 0))
    assert rows.shape == (12, 185)
    assert np.ptp(rows[4, 1:176] - np.log(power[kept][1:])) < 1e-3
    assert np.exp(rows[4, 176:]) == pytest.approx([1000 / np.sqrt(2)] * 9, rel=0.01)


def test_it_learns_from_two_recordings_at_any_epoch_and_scores_a_third(run, simulated, tmp_path):
    other = Animal(seed=2)
    write_edf(tmp_path / "other.edf", live(other, 3600), gain=5)
    labels = only(simulated.truth, slice(1350)), truth_of(other)
    for name, each in zip("ab", labels, strict=True):
        somnode.write_hypnogram(only(each, np.arange(len(each)) % 8 < 2), f"{name}.tsv")
    sources = simulated.edf, "other.edf", "--labels", "a.tsv", "--labels", "b.tsv"
    run("train", *sources, "--method", "cnn", "--epoch", "5.12", "-o", "net")
    run("score", simulated.edf, "--template", "net", "-o", "scored.tsv")
    scored = somnode.read_hypnogram("scored.tsv")
    assert set(scored.duration) == {5.12}
    unseen = only(simulated.truth, slice(1350, None))
    result = somnode.compare(unseen, scored)
    assert (result["kappa"] > 0.75, result["stages"]["REM"]["sensitivity"] > 0.6) == (True, True)


def test_calibration_carries_the_version_1_sample_to_another_animal(tmp_path, caplog):
    animal = Animal(seed=3)
    frames, truth = live(animal, 5400) * [0.3, 1], truth_of(animal)
    frames[256 * 400 : 256 * 420] = 0
    path = write_counts(tmp_path / "new.edf", frames.round())
    calibrated = somnode.calibrate(path, SAMPLE, first_of_each(truth, 50))
    plain, scored = (somnode.score(path, each) for each in (SAMPLE, calibrated))
    assert (
        somnode.compare(truth, plain)["kappa"] < 0.5 < 0.8 < somnode.compare(truth, scored)["kappa"]
    )
    assert caplog.text.count("unlike every state") == 1
    assert scored.stage[100:105] == ["Artifact"] * 5


@pytest.mark.parametrize(
    ("before", "least", "after"),
    [
        ("NNWNN", 2, "NNNNN"),
        ("NNWWNN", 2, "NNWWNN"),
        ("NNRWW", 2, "NNRWW"),
        ("NWNWNR", 1.25, "NNNNNR"),
        ("NANAWA", 2, "NANAWA"),
        ("NWN", 0, "NWN"),
    ],
)
def test_a_short_bout_goes_to_the_stage_around_it(before, least, after):
    from somnode.methods.cnn.classifier import without_short_bouts

    codes = without_short_bouts(np.uint8(["-WNRA".index(each) for each in before]), least)
    assert "".join("-WNRA"[code] for code in codes) == after


def test_the_file_is_plain_cbor_with_fewer_than_20000_weights():
    model = cbor2.loads(NETWORK.open(SAMPLE.read_bytes()))["model"]
    assert {type(each) for each in model.values()} == {bytes, float}
    assert 5000 < sum(len(each) for each in model.values() if isinstance(each, bytes)) / 4 < 20000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"dense": b"1234"}, "dense must be"),
        ({"bias": b"\xff" * 12}, "finite"),
        ({"epoch_s": 0.0}, "epoch_s"),
    ],
)
def test_a_faulty_network_is_refused(change, message):
    body = body_of(somnode.read_template(SAMPLE))
    with pytest.raises(somnode.SomnodeError, match=message):
        make_template(body | {"model": body["model"] | change})


def test_without_the_extra_the_message_says_what_to_install(simulated, tmp_path):
    path = write_counts(tmp_path / "a.edf", simulated.frames[:2560])
    script = "import sys; sys.modules['jax'] = None; from somnode.cli import main; main()"
    command = ["score", path, "--template", SAMPLE, "-o", tmp_path / "a.tsv"]
    done = subprocess.run([sys.executable, "-c", script, *command], capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "somnode[cnn]" in done.stderr
