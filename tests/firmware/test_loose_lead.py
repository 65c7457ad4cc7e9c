"""A lead that has come off is Artifact, and an animal is not. All signal here is simulated."""

import functools

import numpy as np
import pytest

import somnode
from rigs import FIXTURES, WATCH, deprive, events
from signals import Puppet, feature_rows, live, write_counts, write_edf
from somnode.board import signal_check
from somnode.methods.cnn import spectrogram
from somnode.methods.scoring.channels import ChannelChoice
from somnode.methods.scoring.input import Block, RecordingInput
from somnode.methods.scoring.replay import replay
from somnode.methods.training.baseline import read_baseline
from somnode.model.template import body_of
from somnode.simulation.animal import Animal
from somnode.simulation.behaviour import Mode
from somnode.simulation.loose_lead import COLUMNS, KINDS, LooseLead
from somnode.simulation.playback import Playback
from somnode.support.wording import signal_of
from somnode_firmware.dsp import features, measures
from somnode_firmware.scorers.decision import STAGE
from somnode_protocol.stages import ARTIFACT
from wordings import refused

FROM_S, TO_S, END_S = 120, 720, 800


@functools.cache
def intact():
    return live(Animal(), END_S)


@functools.cache
def noise_of(kind):
    animal = Animal()
    animal.loose_leads.append(LooseLead(kind, "both"))
    return live(animal, TO_S - FROM_S)


def loosened(kind, channel, size=1):
    frames, columns = intact().copy(), COLUMNS[channel]
    frames[256 * FROM_S : 256 * TO_S, columns] = size * noise_of(kind)[:, columns]
    return frames


def flagged(frames):
    """Return, for each tick, whether the EEG and the EMG are flagged as noise."""
    return feature_rows(frames)[:, [features.EEG_FAULT, features.EMG_FAULT]] == measures.NOISE


def artifacts(frames, name):
    body = body_of(somnode.read_template(FIXTURES / f"v1/{name}.template"))
    outputs = replay([Block(0, frames.reshape(-1, 128, frames.shape[1]))], body["bands"], body)
    return np.concatenate([each.decisions[:, STAGE] for each in outputs]) == ARTIFACT


@pytest.mark.parametrize("size", [0.3, 1, 3])
@pytest.mark.parametrize("channel", COLUMNS)
@pytest.mark.parametrize("kind", KINDS)
def test_a_loose_lead_is_flagged_in_its_own_channel_until_it_is_back(kind, channel, size):
    noise = flagged(loosened(kind, channel, size))
    assert noise[2 * FROM_S : 2 * TO_S, COLUMNS[channel]].mean(axis=0).min() >= 0.9
    assert not np.delete(noise, COLUMNS[channel], axis=1).any()
    assert not noise[: 2 * FROM_S].any()
    assert not noise[2 * (TO_S + 40) :].any()


@pytest.mark.parametrize(("kind", "channel"), [("pink", "eeg"), ("white", "emg")])
@pytest.mark.parametrize("name", ["mouse", "bayes", "centroid", "canberra"])
def test_every_released_template_scores_a_loose_lead_as_artifact(name, kind, channel):
    artifact = artifacts(loosened(kind, channel), name)
    assert artifact[2 * FROM_S : 2 * TO_S].mean() >= 0.9
    assert artifact[: 2 * FROM_S].mean() < 0.03


def test_a_template_of_the_eeg_alone_ignores_the_emg():
    assert artifacts(loosened("pink", "eeg"), "eeg-alone")[2 * FROM_S : 2 * TO_S].mean() >= 0.9
    assert artifacts(loosened("white", "emg"), "eeg-alone").mean() < 0.03


@pytest.mark.parametrize("column", [2, 3])
def test_any_one_of_several_leads_can_be_loose(column):
    frames = np.ascontiguousarray(intact()[:, [0, 1, 0, 0]])
    assert artifacts(frames, "centroid-3-leads").mean() < 0.03
    frames[:, column] = loosened("pink", "eeg")[:, 0]
    assert artifacts(frames, "centroid-3-leads")[2 * FROM_S : 2 * TO_S].mean() >= 0.9


def test_the_network_is_given_the_same_verdict(tmp_path):
    frames = loosened("white", "emg")
    faults = spectrogram.measure(RecordingInput(write_counts(tmp_path / "a.edf", frames)), 4).faults
    assert (faults == ARTIFACT).mean() > 0.6
    assert np.array_equal(faults == ARTIFACT, flagged(frames).reshape(-1, 16).any(axis=1))


@pytest.mark.parametrize("mode", list(Mode))
def test_an_hour_in_one_state_stays_an_animal(mode):
    animal = Puppet()
    animal.mode = mode
    assert not flagged(live(animal, 3600)).any()


def test_the_recorded_mice_are_not_taken_for_noise(shared):
    folder = shared / "data/recordings"
    mice = [("mouse_22min.edf", None), ("mouse_30min_unlabelled.edf", None)]
    mice += [
        ("eight_mice_248s.edf", ChannelChoice(f"EEG{n:02}", f"EMG{n:02}")) for n in range(9, 17)
    ]
    for name, choice in mice:
        blocks = RecordingInput(folder / name, choice).blocks()
        assert flagged(np.concatenate([each.frames for each in blocks])).any(axis=1).mean() < 0.03


def test_a_muscle_that_was_steady_before_it_moved_is_given_longer_the_next_time():
    frames, steady_again_s = loosened("white", "emg"), FROM_S + 40
    assert np.argmax(flagged(frames)[2 * FROM_S :, 1]) / 2 < 60
    movement = np.repeat([8, 2, 6, 3], 4 * 256)
    frames[256 * steady_again_s - len(movement) : 256 * steady_again_s, 1] *= movement
    assert 80 < np.argmax(flagged(frames)[2 * steady_again_s :, 1]) / 2 < 200


def test_a_crackle_does_not_clear_the_flag():
    frames = loosened("white", "emg")
    frames[256 * 401 : 256 * 402, 1] *= 8
    assert flagged(frames)[2 * 300 : 2 * TO_S, 1].all()


@pytest.mark.parametrize(("kind", "channel", "size"), [("pink", "eeg", 3), ("white", "emg", 0.6)])
def test_a_board_stops_stimulating_and_names_the_channel(bench, template, kind, channel, size):
    bench.source.loose_leads.append(LooseLead(kind, channel, 20, 200, size))
    bench.start(template, deprive(), limits="unanswered = 30")
    bench.wait(20, Mode.ACTIVE)
    bench.wait(170, Mode.NREM)
    assert 30 < bench.source.pulses[-1][0] < 80  # it passes for sleep until it is flagged
    assert bench.run_status()["alarms"] == ["bad_signal"]
    assert signal_of(bench.board.status()) == f"{channel.upper()} noise"
    bench.wait(130)
    assert bench.source.pulses[-1][0] > 200
    assert signal_of(bench.board.status()) == "good"
    assert [each.details["raised"] for each in events(bench.log(), "alarm")][:2] == [True, False]


def test_a_board_logs_what_score_gives_and_allocates_nothing(
    make_bench, template, runtime, tmp_path
):
    path = write_counts(tmp_path / "a.edf", loosened("pink", "both")[256 * 100 : 256 * 200])
    options = {"lock_heap": True} if runtime == "micropython" else {}
    bench = make_bench(Playback(path), runtime, **options)
    bench.start(template, WATCH)
    bench.finish()
    logged = list(bench.log().hypnogram.stage)
    assert logged == list(somnode.score(path, template).stage)
    assert logged[-10:] == ["Artifact"] * 10


def test_the_check_before_a_run_waits_for_the_verdict(bench, template, monkeypatch):
    monkeypatch.setattr(signal_check.time, "sleep", lambda _: bench.wait(1))
    bench.source.loose_leads.append(LooseLead("white", "emg"))
    bench.push(template, WATCH)
    bands = body_of(somnode.read_template(template))["bands"]
    assert "noise in the EMG" in signal_check.find_problem(bench.board._link, bands)


def test_the_check_before_a_run_copes_with_released_firmware():
    no_faults = {"flat": 0, "saturated": 0}
    signal = {"ticks": 32, "misfit": 0, "eeg": no_faults, "emg": no_faults, "expected": None}

    class Released:
        def request(self, command):
            return {"tick": 32, "signal": signal, "input": {"problem": None}}

    assert signal_check.find_problem(Released(), []) is None


def test_training_learns_nothing_from_a_loose_lead(tmp_path):
    path = write_edf(tmp_path / "a.edf", loosened("pink", "eeg"))
    usable = read_baseline(path, ChannelChoice()).usable
    assert not usable[FROM_S // 4 : TO_S // 4].any()
    assert usable[1 : FROM_S // 8].all()
    assert usable[-8:].all()
    result = somnode.quality(path)
    assert result["verdict"] == "unfit"
    assert any("The noise is in the EEG," in reason for reason in result["reasons"])


def test_training_refuses_a_baseline_whose_emg_is_all_noise(tmp_path):
    path = write_edf(tmp_path / "a.edf", loosened("white", "emg")[256 * FROM_S : 256 * TO_S])
    with refused(r"noise in the EMG.*--no-emg"):
        somnode.train(path)


def test_a_simulated_lead_is_loose_for_its_stretch_and_channel_alone():
    animal = Animal()
    animal.loose_leads.append(LooseLead("white", "emg", 2, 5))
    changed = (live(animal, 8) != intact()[: 256 * 8]).reshape(8, 256, 2).any(axis=1)
    assert changed.T.tolist() == [[False] * 8, [second in (2, 3, 4) for second in range(8)]]
    with pytest.raises(somnode.SomnodeError, match="Choose from: white"):
        LooseLead("brown", "eeg")
