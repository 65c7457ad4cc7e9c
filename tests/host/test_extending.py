"""A new format or actuator needs one definition and one line in a table, and nothing else."""

from dataclasses import replace

import numpy as np
import pytest

import somnode
from rigs import acting, write_experiment
from signals import sleeping
from somnode.experiment.actuators import ACTUATORS, actuator_of, disturbance_of
from somnode.experiment.actuators.interface import Actuator, Disturbance
from somnode.formats import labels, signals
from somnode.formats.dataset import find_pairs
from somnode.formats.labels.options import in_epochs
from somnode.formats.labels.reader import LabelReader
from somnode.formats.recording_file import read_recording
from somnode.formats.signals.arrays import Columns, split_matrix
from somnode.formats.signals.reader import RecordingReader
from somnode.study.checking import check
from somnode_protocol import actuators as board_actuators
from wordings import refused

FRAMES = sleeping(12).astype("<i2")


def read_tiny_recording(path):
    frames = np.memmap(path, "<i2", "r", offset=4).reshape(-1, 2)
    return Columns(
        [replace(each, unit="count") for each in split_matrix("channel", frames, ["EEG", "EMG"])]
    )


def read_tiny_labels(file, hints):
    if not file.start.startswith(b"STGS"):
        return None
    return [in_epochs(np.fromfile(file.path, np.uint8, offset=4), 4)]


@pytest.fixture
def tiny_files(monkeypatch, tmp_path):
    """Register a tiny format of each kind, and return a recording and its labels."""
    recordings = RecordingReader(
        (".tiny",), lambda _, start: start[:4] == b"TINY", read_tiny_recording
    )
    monkeypatch.setattr(signals, "READERS", [recordings, *signals.READERS])
    monkeypatch.setattr(
        labels, "READERS", [LabelReader((".stg",), read_tiny_labels), *labels.READERS]
    )
    (tmp_path / "m1.tiny").write_bytes(b"TINY" + FRAMES.tobytes())
    (tmp_path / "m1.stg").write_bytes(b"STGS\1\2\3")
    return tmp_path / "m1.tiny", tmp_path / "m1.stg"


def test_a_new_format_of_recordings_is_read_and_scored(tiny_files, template):
    recording, _ = tiny_files
    assert np.array_equal(read_recording(recording, rate_hz=256).read("EMG"), FRAMES[:, 1])
    assert somnode.score(recording, template, rate_hz=256).end_s == 12


def test_a_new_format_of_labels_is_read_and_summarised(tiny_files):
    _, stages = tiny_files
    assert somnode.read_hypnogram(stages).stage == ["Wake", "NREM", "REM"]
    assert somnode.summarise(stages)["seconds"]["REM"] == 4


def test_files_of_new_formats_are_paired_in_a_dataset(tiny_files, tmp_path):
    assert [(pair.recording, pair.labels) for pair in find_pairs(tmp_path)] == [tiny_files]


def test_a_recording_in_a_new_format_is_never_overwritten(tiny_files, run, simulated):
    score = ("score", simulated.short, "--template", simulated.template)
    assert "is not overwritten" in run(*score, "-o", tiny_files[0], code=1).stderr


class AirPuff(Actuator):
    name = "puff"
    label = "air"
    default_pulse_ms = 80


def test_a_new_actuator_is_read_explained_and_described(monkeypatch, tmp_path, template):
    monkeypatch.setitem(ACTUATORS, "puff", AirPuff())
    on_board = (*board_actuators.ACTUATORS, board_actuators.Actuator("puff"))
    monkeypatch.setattr(board_actuators, "ACTUATORS", on_board)
    monkeypatch.setattr(board_actuators, "NAMES", (*board_actuators.NAMES, "puff"))
    escalating = acting(stimulus='type = "puff", escalate = { max_pulse_ms = 140 }')
    (phase,) = check(write_experiment(tmp_path, template, escalating))["phases"]
    assert "gives a 80 ms air pulse" in phase["explanation"][0]
    described = actuator_of(phase["stimulus"]).describe(phase["stimulus"])
    assert described == "a 80 ms air pulse (escalating over 4 levels)"
    with refused("only a servo has an angle"):
        check(write_experiment(tmp_path, template, acting(stimulus='type = "puff", angle_deg = 9')))


def test_the_host_knows_every_actuator_that_a_board_does():
    assert sorted(ACTUATORS) == sorted(board_actuators.NAMES)


def test_a_simulated_animal_feels_a_pulse_by_its_length_and_a_swing_by_its_angle():
    assert disturbance_of(25) == Disturbance(strength=0.5, motor_s=0, shake_s=0.025)
    assert disturbance_of(200, 45) == Disturbance(strength=1.5, motor_s=0.2, shake_s=0.6)
