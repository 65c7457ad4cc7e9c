"""What users stored with any release opens whole. A fixture is never regenerated."""

import shutil

import cbor2
import edfio
import pytest

import somnode
from rigs import FIXTURES, Bench, details, events, times
from somnode.experiment.file import read_experiment
from somnode.experiment.setup import differences, make_setup
from somnode.formats import raw
from somnode_protocol import envelope, framing
from somnode_protocol.blocks import valid_blocks

V1 = FIXTURES / "v1"
PROTOCOLS = V1 / "protocols"
PIEZO = V1 / "floors"


def test_a_version_1_log_opens_whole():
    log = somnode.read_log(V1 / "run.somlog")
    summary = somnode.summarise(log)
    assert (log.damaged_bytes, log.start.isoformat()) == (0, "2027-01-15T08:00:00+00:00")
    assert summary["seconds"] == {"Wake": 516, "NREM": 84, "REM": 0, "Artifact": 0, "n/a": 140}
    assert [event.time_s for event in events(log, "stimulus")] == [132.5, 137.5, 142.5]
    assert [gap.details["duration_s"] for gap in events(log, "gap")] == [8, 132]
    assert [phase["start_s"] for phase in summary["phases"]] == [0, 120, 720]
    assert summary["withheld"] == {"not_waking": 7}


def test_a_version_1_template_is_the_one_that_its_log_names():
    header = somnode.read_log(V1 / "run.somlog").header
    assert somnode.read_template(V1 / "mouse.template").sha256 == header["template_sha256"].hex()


@pytest.mark.parametrize(
    "name", ["bayes", "canberra", "centroid", "centroid-3-leads", "cnn", "eeg-alone"]
)
def test_a_version_1_template_of_each_method_opens_and_a_later_one_is_refused(name):
    template = somnode.read_template(V1 / f"{name}.template")
    assert template.method == {"centroid-3-leads": "centroid", "eeg-alone": "hmm"}.get(name, name)
    with pytest.raises(somnode.SomnodeError, match="format version 2"):
        somnode.Template(framing.with_crc(template.data[:4] + b"\2" + template.data[5:-4]))


def test_a_version_1_experiment_file_gives_the_same_settings():
    assert make_setup(read_experiment(V1 / "experiment.toml"), "A1").sealed == (
        (V1 / "flash/setup.bin").read_bytes()
    )


def test_a_version_1_hypnogram_opens_whole():
    table = somnode.read_hypnogram(V1 / "hypnogram.tsv")
    logged = somnode.read_hypnogram(V1 / "run.somlog")
    assert table.stage == logged.stage[10:20]
    assert table.columns["delta_db"] == pytest.approx(logged.columns["delta_db"][10:20], abs=0.01)


def test_a_board_resumes_the_run_in_a_version_1_flash(tmp_path):
    shutil.copytree(V1 / "flash", tmp_path / "flash")
    status = Bench(tmp_path).board.status()
    assert (status["running"], status["cage"], status["run"]["stimuli"]) == (True, "A1", 3)
    assert status["run"]["alarms"] == ["not_waking", "time_unknown"]
    assert [boot["number"] for boot in status["boots"]] == [1, 2]


def test_a_version_1_log_of_every_protocol_opens_whole():
    log = somnode.read_log(PROTOCOLS / "flash/1.log")
    assert log.damaged_bytes == 0
    assert details(log, "stimulus", "level")[:3] == [1, 2, 2]
    assert details(log, "stimulus", "cause") == ["state"] * 11 + ["replay"] * 3
    assert times(log, "train_cut") == [227.5, 328, 428, 478.5]
    assert (times(log, "quota_used"), times(log, "sync")[:3]) == ([41], [0, 20, 56.5])
    assert details(log, "withheld", "reason") == ["skipped"] * 2
    assert details(log, "drift", "corrected") == [True]


def test_a_version_1_file_of_every_protocol_gives_the_same_settings_and_replay():
    setup = make_setup(read_experiment(PROTOCOLS / "experiment.toml"), "A1")
    stored = cbor2.loads(envelope.SETUP.open((PROTOCOLS / "flash/setup.bin").read_bytes()))
    assert differences(setup, stored) == []
    assert [path.read_bytes() for path in PROTOCOLS.glob("flash/*.replay")] == [setup.replay]


def test_a_board_resumes_every_protocol_from_a_version_1_flash(tmp_path):
    shutil.copytree(PROTOCOLS / "flash", tmp_path / "flash")
    board = Bench(tmp_path).board
    run = board.status()["run"]
    assert (run["phase"]["name"], run["stimuli"], run["adapting"]) == ("timer", 14, True)
    assert board.request("tests") == {"total": 1, "latest": [["solenoid", 50, 1799999988000]]}


def test_a_version_1_log_of_piezo_cages_opens_whole():
    log = somnode.read_log(PIEZO / "flash/1.log")
    assert [list(somnode.summarise(each)["seconds"].values()) for each in (log, *log.others)] == [
        [28, 174, 12, 0, 26],
        [4, 156, 2, 0, 78],
    ]
    step = {name: values[50] for name, values in log.others[0].hypnogram.columns.items()}
    assert (step["breath_rate_hz"], step["statistic"], step["activity"]) == (2.9, 2.828125, 0)
    assert log.floor.featured.all()


def test_a_version_1_file_of_piezo_cages_gives_the_settings_that_a_board_resumes(tmp_path):
    experiment = read_experiment(PIEZO / "experiment.toml")
    assert make_setup(experiment, "A1").sealed == (PIEZO / "flash/setup.bin").read_bytes()
    assert make_setup(experiment, "B1").settings["input"]["channels"] == [1, 2, 3]
    shutil.copytree(PIEZO / "flash", tmp_path / "flash")
    status = Bench(tmp_path).board.status()
    assert (status["running"], [each["cage"] for each in status["floors"]]) == (True, ["A1", "A2"])


def test_a_version_1_log_with_a_sample_of_band_powers_and_a_snippet_opens_whole():
    log = somnode.read_log(V1 / "sampled.somlog")
    assert list(somnode.summarise(log)["seconds"].values()) == [464, 16, 0, 0, 0]
    assert (log.hypnogram.columns["confidence"] >= 0).tolist() == [True] * 90 + [False] * 30
    (snippet,) = log.snippets
    assert (snippet.time_s, snippet.start_s, snippet.confidence) == (37.5, 31.5, 0.58)
    assert snippet.signal[:3].tolist() == [434.5, 114.5, -1021.5]
    assert snippet.emg_db[0] == pytest.approx(57.2, abs=0.01)


def test_a_version_1_raw_file_opens_whole(tmp_path):
    (path,) = raw.convert(V1.glob("*.somraw"), tmp_path)
    recording = edfio.read_edf(path, lazy_load_data=False)
    assert (str(recording.startdate), recording.labels) == ("2027-01-15", ("EEG", "EMG", "AUX1"))
    assert recording.signals[0].data.tolist() == list(range(512))


def test_newer_formats_are_refused_by_name(tmp_path):
    template = bytearray((V1 / "mouse.template").read_bytes()[:-4])
    template[4] = 2
    log = (V1 / "run.somlog").read_bytes()
    block = bytearray(log[: next(valid_blocks(log))[1] - 4])
    block[2] = 2
    experiment = (
        (V1 / "experiment.toml").read_bytes().replace(b"version = 1", b"version = 2\nx = 1")
    )
    for read, data in (
        (somnode.read_template, framing.with_crc(bytes(template))),
        (somnode.read_log, framing.with_crc(bytes(block))),
        (read_experiment, experiment),
    ):
        (tmp_path / "newer").write_bytes(data)
        with pytest.raises(somnode.SomnodeError, match=r"version 2.*Upgrade somnode"):
            read(tmp_path / "newer")
