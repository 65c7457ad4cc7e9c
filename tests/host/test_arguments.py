"""What is natural to type in a notebook either works, or gives an error that says what to do."""

import numpy as np
import pytest

import somnode
from rigs import FIXTURES
from somnode import SomnodeError
from somnode.board import discovery
from somnode.methods.training import separation
from somnode.model.errors import lacking
from somnode.model.messages import give, option
from wordings import on_command_line

LOG = FIXTURES / "v1/run.somlog"


@pytest.fixture
def unnamed(tmp_path):
    np.save(tmp_path / "x.npy", np.random.default_rng(0).normal(size=(6000, 2)) * [1, 5])
    return tmp_path / "x.npy"


def test_a_virtual_board_asks_for_the_eeg_and_emg_of_unnamed_channels(unnamed):
    with (
        pytest.raises(SomnodeError, match=r'no channel "EEG".*Pass eeg and emg'),
        somnode.virtual(recording=unnamed, rate_hz=200),
    ):
        pass


def test_a_channels_number_counts_from_1_everywhere(unnamed):
    recording = somnode.read_recording(unnamed, rate_hz=200)
    assert recording.channel(1) == recording.channel("1") == recording.channels[0]
    by_text = somnode.score(unnamed, "piezo-mouse", piezo="2", rate_hz=200)
    by_number = somnode.score(recording, "piezo-mouse", piezo=np.int64(2), rate_hz=200)
    assert np.array_equal(by_number.codes, by_text.codes)
    with pytest.raises(SomnodeError, match=f"^{recording.labels[0]} cannot be both EEG and EMG"):
        somnode.train(recording, eeg=1, emg=1, rate_hz=200)


@pytest.mark.parametrize(
    ("call", "name", "says"),
    [
        (lambda: somnode.summarise(LOG, interval_s="10min"), "interval_s", "number of seconds"),
        (lambda: somnode.summarise(LOG, deprivation="10min"), "deprivation", "a pair"),
        (lambda: somnode.read_recording("x.npy", rate_hz="200"), "rate_hz", "number in Hz"),
        (lambda: somnode.threshold(LOG, value="0.5"), "value", "a number, not the text '0.5'"),
        (lambda: somnode.train(LOG, leads="EEG"), "leads", "three channels"),
        (lambda: somnode.train(LOG, rings=["1"]), "rings", "a number"),
        (lambda: somnode.export([somnode.read_log(LOG)], "out"), "sources", "it was read from"),
        (lambda: somnode.align(somnode.read_log(LOG), "ttl.txt"), "log", "path of a file"),
        (
            lambda: somnode.write_report(somnode.read_hypnogram(LOG), "a.html"),
            "sources",
            "write_hypnogram",
        ),
    ],
)
def test_a_value_of_the_wrong_kind_is_refused_by_name(call, name, says):
    with pytest.raises(SomnodeError, match=f"^{name} .*{says}") as caught:
        call()
    assert caught.value.options[0] == name


def test_logs_in_memory_are_analysed_beside_files_and_one_name_will_do_for_a_list():
    log = somnode.read_log(LOG)
    assert len(repr(log)) < 80
    cages = somnode.tables([log, LOG], "csv", groups={"KO": log.settings["cage"]})["cages"]
    assert cages["group"] == ["KO", "KO"]
    with pytest.raises(SomnodeError, match=r"absent\.edf"):
        somnode.summarise(LOG, recordings="absent.edf")


def test_tables_offers_only_the_formats_that_have_any():
    with pytest.raises(SomnodeError, match=r"Choose from tsv, csv, xlsx, sleepstats, awd\. "):
        somnode.tables(LOG, "amounts")


def test_what_virtual_gives_is_a_port_and_a_closed_board_says_so(caplog):
    with somnode.virtual() as powered:
        with somnode.connect(powered) as board:
            assert repr(board) == f"<Board {board.id} on {powered['port']}: not set up>"
            with pytest.raises(SomnodeError, match=r"^duration_s takes a number of seconds"):
                board.watch("10s")
        with pytest.raises(SomnodeError, match=r"has been closed.*Connect again"):
            board.status()
        [failed] = somnode.Rack(powered).start()["boards"]
    assert "has no settings" in failed["error"]
    assert failed["error"] in caplog.text


def test_a_rack_with_no_board_advises_its_own_argument(monkeypatch):
    monkeypatch.delenv(discovery.PORT_VARIABLE, raising=False)
    monkeypatch.setattr(discovery, "attached_ports", list)
    with pytest.raises(SomnodeError, match=r"pass ports\.") as caught:
        somnode.Rack().status()
    assert "pass --port." in on_command_line(caught.value)


def test_an_errors_options_are_arguments_and_come_once():
    assert SomnodeError(option("end"), option("everyone"), give("end")).options == ["end"]


def test_advice_leaves_out_an_option_that_the_job_lacks():
    with pytest.raises(SomnodeError, match=r"includes the light period\.$"), lacking("labels"):
        raise SomnodeError(separation._no_rem("a.edf", ""))
    with pytest.raises(SomnodeError, match=r"^It has no EEG\.$"), lacking("method"):
        raise SomnodeError("It has no EEG. ", give("method", "piezo"), ".")
