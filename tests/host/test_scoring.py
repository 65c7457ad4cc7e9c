from datetime import UTC, datetime
from fractions import Fraction

import edfio
import numpy as np
import pytest
from scipy import signal

import somnode
from signals import write_edf
from somnode.formats.edf_writer import EdfWriter
from somnode.methods.scoring.channels import ChannelChoice
from somnode.methods.scoring.input import RecordingInput


@pytest.fixture(scope="module")
def reference(simulated):
    return somnode.score(simulated.short, simulated.template)


def resampled(frames, rate_hz):
    ratio = Fraction(str(rate_hz)) / 256
    return signal.resample_poly(frames * 1.0, ratio.numerator, ratio.denominator, padtype="mean")


@pytest.mark.parametrize("rate_hz", [256, 200, 1000])
def test_an_epoch_uses_nothing_after_its_end(simulated, tmp_path, rate_hz):
    frames = resampled(simulated.frames[: 256 * 200], rate_hz)
    whole = somnode.score(write_edf(tmp_path / "a.edf", frames, rate_hz), simulated.template)
    frames[100 * rate_hz :] = 30000
    changed = somnode.score(write_edf(tmp_path / "b.edf", frames, rate_hz), simulated.template)
    assert changed.stage[:26] == [*whole.stage[:25], "Artifact"]
    for name, values in whole.columns.items():
        assert np.array_equal(changed.columns[name][:25], values[:25], equal_nan=True)


@pytest.mark.parametrize("rate_hz", [250, 399.5, 512, 992, 1000, 30000])
def test_any_higher_sample_rate_scores_alike(simulated, reference, tmp_path, rate_hz):
    seconds = 120 if rate_hz > 2000 else 1200
    frames = resampled(simulated.frames[: 256 * seconds], rate_hz)
    signals = [
        edfio.EdfSignal(values / 20, rate_hz, label=label, physical_dimension="uV")
        for values, label in zip(frames.T, ("EEG", "EMG"), strict=True)
    ]
    edfio.Edf(signals).write(tmp_path / "other.edf")
    scored = somnode.score(tmp_path / "other.edf", simulated.template)
    assert np.mean(scored.codes == reference.codes[: len(scored)]) > 0.96
    apart = scored.columns["theta_db"] - reference.columns["theta_db"][: len(scored)]
    assert abs(np.nanmean(apart)) < 0.1


def test_a_recording_at_100_hz_trains_and_scores(simulated, tmp_path):
    path = write_edf(tmp_path / "slow.edf", resampled(simulated.frames, 100), 100)
    assert somnode.compare(simulated.truth, somnode.score(path, somnode.train(path)))["kappa"] > 0.8


@pytest.mark.parametrize("options", [{"unit": "mV", "gain": 1e-3}, {"bdf": True}])
def test_other_units_and_bdf_score_alike(simulated, reference, tmp_path, options):
    path = write_edf(tmp_path / "other.edf", simulated.frames[: 256 * 1200], **options)
    assert np.mean(somnode.score(path, simulated.template).codes == reference.codes) > 0.99


def test_another_amplifiers_signal_gives_a_notice(simulated, tmp_path, caplog):
    somnode.score(
        write_edf(tmp_path / "x.edf", simulated.frames[:25600], gain=30), simulated.template
    )
    assert "unlike every state" in caplog.text


def test_a_gap_in_a_recording_stays_a_gap(simulated, template, tmp_path):
    with (tmp_path / "gap.edf").open("wb") as file:
        writer = EdfWriter(file, None, datetime.now(UTC), ("EEG", "EMG"))
        writer.add(0, simulated.frames[: 256 * 20].reshape(-1, 128, 2))
        writer.add(80, simulated.frames[256 * 40 : 256 * 60].reshape(-1, 128, 2))
        writer.finish()
    stages = somnode.score(tmp_path / "gap.edf", template).stage
    assert [stage == "n/a" for stage in stages] == [False] * 5 + [True] * 5 + [False] * 5


def test_epochs_of_any_length_come_from_the_same_decisions(simulated, reference):
    ticks, long = (somnode.score(simulated.short, simulated.template, epoch_s=s) for s in (0.5, 10))
    assert ticks.stage[7::8] == reference.stage
    assert len(long) == 120
    assert somnode.compare(reference, long)["accuracy"] > 0.9


def test_a_higher_sensitivity_calls_more_rem(simulated):
    scored = [somnode.score(simulated.edf, simulated.template, sensitivity=s) for s in (1, 5, 9)]
    low, middle, high = (each.stage.count("REM") for each in scored)
    assert low < middle < high


def test_a_file_cut_short_is_read_as_far_as_it_goes(simulated, reference, tmp_path, caplog):
    (tmp_path / "cut.edf").write_bytes(simulated.short.read_bytes()[: 768 + 1024 * 400 + 77])
    assert somnode.score(tmp_path / "cut.edf", simulated.template).stage == reference.stage[:100]
    assert "truncated: it holds 400 s of the 1200 s" in caplog.text


def test_each_of_eight_mice_in_one_file_can_be_read(shared):
    path = shared / "data/recordings/eight_mice_248s.edf"
    with pytest.raises(somnode.SomnodeError, match="several EEG channels"):
        RecordingInput(path)
    labels = [each.label for each in edfio.read_edf(path, lazy_load_data=False).signals]
    pairs = [(label, label.replace("EEG", "EMG")) for label in labels if "EEG" in label]
    assert len(pairs) == 8
    for eeg, emg in pairs:
        assert (
            sum(
                len(block.frames)
                for block in RecordingInput(path, ChannelChoice(eeg, emg)).blocks()
            )
            == 496
        )
