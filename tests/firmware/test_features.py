"""The integer signal path, against floating point."""

import numpy as np
import pytest
from scipy import signal

from references import eeg_of
from signals import feature_rows, frames_of, levels_db
from somnode.methods.scoring.input import Block, RecordingInput
from somnode.methods.scoring.replay import replay
from somnode_firmware.dsp import features, logmath, measures
from somnode_protocol.template import DEFAULT_BANDS

SECONDS = np.arange(256 * 20) / 256
EMG, DELTA, THETA, SIGMA, BETA, GAMMA = range(6)


def tone(hz, amplitude):
    return amplitude * np.sin(2 * np.pi * hz * SECONDS + 1)


def noise(rms, seed=0):
    return np.random.default_rng(seed).normal(0, rms, SECONDS.size)


def band_power_errors_db(frames):
    """The reference shares the design, and no code or coefficient, with the firmware."""
    delayed = np.concatenate([np.zeros(384), eeg_of(frames)])  # at 256 Hz, with no decimation
    _, _, density = signal.spectrogram(delayed, 256, "hann", 512, 384, detrend=False)
    expected = np.column_stack([density[a:b].sum(axis=0) / 2 for _, a, b in DEFAULT_BANDS])
    measured = levels_db(frames)[:, 1:]
    return abs(measured[8:] - 10 * np.log10(expected[8 : len(measured)]))


def test_band_powers_of_recorded_eeg_are_within_0_2_db_of_scipy(recorded):
    blocks = RecordingInput(recorded).blocks()
    errors = band_power_errors_db(np.concatenate([each.frames for each in blocks]).reshape(-1, 2))
    print(f"\nLargest error in {len(errors)} windows, by band: {errors.max(axis=0).round(3)} dB")
    assert errors.max() < 0.2


@pytest.mark.parametrize("rms", [2, 30, 500, 8000])
def test_precision_holds_from_a_few_counts_to_full_scale(rms):
    assert band_power_errors_db(frames_of(noise(rms) + 100)).max() < 0.2


@pytest.mark.parametrize(
    ("hz", "band"), [(3, DELTA), (7, THETA), (12, SIGMA), (20, BETA), (35, GAMMA)]
)
@pytest.mark.parametrize("amplitude", [10, 31000])
def test_a_tone_has_its_mean_square_in_its_own_band(hz, band, amplitude):
    levels = levels_db(frames_of(tone(hz, amplitude)))[-1]
    assert levels[band] == pytest.approx(10 * np.log10(amplitude**2 / 2), abs=0.2)
    assert np.delete(levels, [EMG, band]).max() < levels[band] - 25


@pytest.mark.parametrize("hz", [49.9, 50, 60, 60.1])
def test_mains_ten_times_the_signal_moves_no_level_by_a_decibel(hz):
    clean, hummed = (levels_db(frames_of(noise(200) + tone(hz, a))) for a in (0, 2000))
    assert abs(hummed - clean)[8:].max() < 1


def test_an_offset_changes_no_level():
    clean, offset = (levels_db(frames_of(noise(100) + counts)) for counts in (0, 25000))
    assert abs(offset - clean)[3:].max() < 0.05


@pytest.mark.parametrize("hz", [85, 100, 121, 125])
def test_a_tone_above_the_bands_does_not_alias_into_them(hz):
    assert levels_db(frames_of(tone(hz, 20000)))[-1, 1:].max() < 10 * np.log10(20000**2 / 2) - 65


def test_the_emg_level_follows_amplitude_and_ignores_slow_sway():
    quiet, loud = (levels_db(frames_of(noise(rms)))[8:, EMG].mean() for rms in (5, 5000))
    swaying = levels_db(frames_of(noise(500) + tone(1, 5000)))[8:, EMG].mean()
    assert loud - quiet == pytest.approx(60, abs=0.1)
    assert loud - swaying == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("hz", [2, 7, 30])
def test_zero_crossings_are_twice_the_cycles_in_the_window(hz):
    assert feature_rows(frames_of(tone(hz, 900)))[-1, features.CROSSINGS] in (4 * hz - 1, 4 * hz)


@pytest.mark.parametrize(
    ("value", "fault"),
    [(123, measures.FLAT), (32767, measures.SATURATED), (-32768, measures.SATURATED)],
)
@pytest.mark.parametrize(("channel", "column"), [(0, features.EEG_FAULT), (1, features.EMG_FAULT)])
def test_a_fault_is_flagged_for_as_long_as_the_window_holds_it(value, fault, channel, column):
    frames = frames_of(noise(300))
    frames[1280:1408, channel] = value
    assert feature_rows(frames)[:, column].tolist() == [0] * 10 + [fault] * 5 + [0] * 25


def test_bands_are_configurable():
    bands = [["narrow", 12, 17], ["beside", 18, 22]]
    _, narrow, beside = levels_db(frames_of(tone(7, 1000)), bands)[-1]
    assert narrow == pytest.approx(57, abs=0.1)
    assert beside < 10


def test_the_size_of_a_block_changes_nothing():
    frames = frames_of(noise(300), noise(100, 1))
    single = [Block(tick, each[None]) for tick, each in enumerate(frames.reshape(-1, 128, 2))]
    rows = np.concatenate([output.features for output in replay(single, DEFAULT_BANDS, None)])
    assert np.array_equal(rows, feature_rows(frames))


def test_logarithms_and_powers_are_within_their_stated_error():
    values = np.unique(np.geomspace(1, 2**31 - 1, 3000).astype(int)).tolist()
    assert [logmath.log2_q8(each) for each in values] == pytest.approx(256 * np.log2(values), abs=1)
    drops = np.arange(4200)
    assert [logmath.exp2_q15(d) for d in drops] == pytest.approx(32768 / 2 ** (drops / 256), abs=8)
