"""The command `selftest`, on signals with known faults."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from signals import Puppet, frames_of
from somnode import cli
from somnode.simulation.virtual import serving, virtual_board


class KnownSignal(Puppet):
    """Known noise and hum on the EEG, and whatever `emg` makes of that on the EMG."""

    def __init__(self, emg):
        super().__init__()
        self.emg, self.rng = emg, np.random.default_rng(0)

    def next_tick(self):
        self.truth.append(0)
        seconds = (len(self.truth) * 128 + np.arange(128)) / 256
        hum = np.sqrt(2) * np.sin(2 * np.pi * 60 * seconds)
        eeg = self.rng.normal(0, 200, 128) + 100 * hum
        return frames_of(eeg, self.emg(eeg, hum))


@pytest.mark.parametrize(
    ("emg", "problem"),
    [
        (lambda eeg, hum: 0 * eeg, "EMG is flat"),
        (lambda eeg, hum: 100 * eeg, "EMG is clipping"),
        (lambda eeg, hum: eeg + 900 * hum, "EMG has more 60 Hz hum than signal"),
        (lambda eeg, hum: eeg - 25000, "EMG rests far from the middle"),
    ],
)
def test_it_measures_noise_and_hum_and_names_a_faulty_channel(run, emg, problem):
    with virtual_board(source := KnownSignal(emg)) as virtual, serving(virtual):
        result = json.loads(run("selftest", "--port", virtual.port, "--json", code=1).stdout)
    eeg = result["channels"]["EEG"]
    assert (eeg["noise_counts"], eeg["mains_counts"]) == pytest.approx((200, 100), rel=0.2)
    assert (eeg["mains_hz"], eeg["clipped_percent"]) == (60, 0)
    assert [each[: len(problem)] for each in result["problems"]] == [problem]
    assert result["fired"] == source.pulses == []


def test_it_fires_only_the_outputs_agreed_to():
    with virtual_board(source := KnownSignal(lambda eeg, hum: eeg)) as virtual, serving(virtual):
        result = CliRunner().invoke(
            cli.somnode, ["selftest", "--port", virtual.port], "n\ny\nn\nn\n"
        )
    assert result.exit_code == 0
    assert "Fired: servo." in result.stdout
    assert [pulse_ms for _, pulse_ms in source.pulses] == [400]
