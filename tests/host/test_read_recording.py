"""`read_recording` gives a recording's channels and samples, alike in every format."""

from datetime import UTC, datetime, time

import edfio
import numpy as np
import pyarrow
import pyarrow.parquet
import pytest
from scipy.io import savemat

from rigs import FIXTURES
from somnode import SomnodeError
from somnode.formats.edf_writer import EdfWriter
from somnode.formats.recording_file import ChannelInfo, read_recording

EEG = np.arange(1000.0) - 300
EMG = EEG[::-1] / 2
SECONDS = np.arange(1000) / 100
COLUMNS = {"time": SECONDS, "EEG (uV)": EEG, "EMG (uV)": EMG}


def write(path):
    if path.suffix == ".edf":
        signals = [
            edfio.EdfSignal(values, 100, label=label, physical_dimension="uV")
            for label, values in (("EEG", EEG), ("EMG", EMG))
        ]
        day = edfio.Recording(startdate=datetime(2027, 1, 15).date())
        edfio.Edf(signals, recording=day, starttime=time(7, 30)).write(path)
    elif path.suffix == ".mat":
        savemat(path, {"EEG": EEG, "EMG": EMG, "fs": 100, "units": "uV"})
    elif path.suffix == ".npy":
        np.save(path, np.rec.fromarrays(COLUMNS.values(), names=list(COLUMNS)))
    elif path.suffix == ".parquet":
        pyarrow.parquet.write_table(pyarrow.table(COLUMNS), path)
    else:
        rows = np.column_stack(list(COLUMNS.values()))
        np.savetxt(path, rows, "%g", ",", header=",".join(COLUMNS), comments="")
    return path


@pytest.mark.parametrize("suffix", ["edf", "mat", "npy", "parquet", "csv"])
def test_every_format_gives_the_same_channels_and_samples(tmp_path, suffix):
    recording = read_recording(str(write(tmp_path / f"a.{suffix}")))
    assert recording.channels == [ChannelInfo(name, "uV", 100, 1000) for name in ("EEG", "EMG")]
    assert recording.duration_s == 10
    assert recording.read("eeg") == pytest.approx(EEG, abs=0.02)
    assert recording.read(2, 1.1, 4.35) == pytest.approx(EMG[110:435], abs=0.02)
    assert recording.read("EMG", 9.5, 99) == pytest.approx(EMG[950:], abs=0.02)
    assert len(recording.read("EEG", 3.5, 3.5)) == len(recording.read("EEG", 50)) == 0


def test_the_start_is_given_as_far_as_the_file_states_it(tmp_path):
    edf = read_recording(write(tmp_path / "a.edf"))
    assert (edf.start, edf.clock_s) == (datetime(2027, 1, 15, 7, 30), 27000)
    mat = read_recording(write(tmp_path / "a.mat"))
    assert (mat.start, mat.clock_s) == (None, None)
    when = pyarrow.array(1800000000000 + 10 * np.arange(1000), pyarrow.timestamp("ms", "UTC"))
    pyarrow.parquet.write_table(pyarrow.table({"when": when, "EEG": EEG}), tmp_path / "a.parquet")
    assert read_recording(tmp_path / "a.parquet").start == datetime(2027, 1, 15, 8, tzinfo=UTC)


def test_a_gap_in_a_boards_recording_is_nan_and_later_samples_keep_their_times(tmp_path):
    start, counts = datetime(2027, 1, 15, tzinfo=UTC), np.arange(10 * 128, dtype=np.int16)
    with (tmp_path / "a.edf").open("wb") as file:
        writer = EdfWriter(file, "m12", start, ["EEG"])
        for first, stop in ((0, 3), (5, 10)):
            writer.add(first, counts.reshape(10, 128, 1)[first:stop])
        writer.finish()
    expected = np.where((counts >= 3 * 128) & (counts < 5 * 128), np.nan, counts)
    recording = read_recording(tmp_path / "a.edf")
    assert (recording.start, recording.duration_s) == (start, 5)
    for first, stop in ((0, 1280), (100, 700), (400, 500), (400, 641), (701, 1279)):
        part = recording.read("EEG", first / 256, stop / 256)
        assert np.array_equal(part, expected[first:stop], equal_nan=True)


def test_missing_samples_are_not_filled_in(tmp_path):
    np.save(tmp_path / "EEG.npy", [1, np.nan, 3])
    assert np.isnan(read_recording(tmp_path / "EEG.npy", rate_hz=100).read(1)[1])


def test_a_channel_with_no_rate_is_left_out_with_a_notice(tmp_path, caplog):
    savemat(tmp_path / "a.mat", {"notes": np.zeros(500), "EEG": EEG, "t": SECONDS})
    recording = read_recording(tmp_path / "a.mat")
    assert (recording.labels, recording.read(2)[0]) == (["EEG"], EEG[0])
    assert "no usable sample rate for notes. Pass rate_hz" in caplog.text


def test_mistakes_are_explained_in_pythons_words(tmp_path):
    np.save(tmp_path / "a.npy", EEG)
    edf = write(tmp_path / "a.edf")
    for call, message in (
        (lambda: read_recording(tmp_path / "a.npy"), "Pass rate_hz, in Hz"),
        (lambda: read_recording(tmp_path / "a.npy", rate_hz=0), "above 0 Hz"),
        (lambda: read_recording(edf, rate_hz=100), "Leave out rate_hz"),
        (lambda: read_recording(FIXTURES / "v1/run.somlog"), "somnode.read_log"),
        (lambda: read_recording(edf).read("EOG"), r"no channel 'EOG'.*1 \(EEG\), 2 \(EMG\)"),
        (lambda: read_recording(edf).read(0), "no channel 0"),
        (lambda: read_recording(edf).read("EEG", 5, 4), "from 5 s to 4 s"),
    ):
        with pytest.raises(SomnodeError, match=message):
            call()
