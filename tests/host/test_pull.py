"""Pulling a log fetches what is new, resumes, and never loses a copy."""

from pathlib import Path

import pytest

import somnode
from rigs import WATCH
from somnode.board.link import LinkLost


@pytest.fixture
def logged(bench, template):
    bench.start(template, WATCH, cage="rack 1/A:1")
    bench.wait(3600)
    return bench


def on_board(bench):
    return (bench.folder / "flash/1.log").read_bytes()


def test_a_second_pull_fetches_only_what_is_new(logged, tmp_path):
    (first,) = logged.board.pull(tmp_path / "out")
    logged.wait(120)
    (second,) = logged.board.pull(tmp_path / "out")
    assert second["new_bytes"] == second["bytes"] - first["bytes"] < 400
    assert [path.read_bytes() for path in (tmp_path / "out").iterdir()] == [on_board(logged)]
    assert Path(second["path"]).name.startswith("rack-1-A-1_20")


def test_a_pull_that_breaks_off_leaves_no_half_log_and_resumes(logged, tmp_path):
    logged.board.stop()
    replies = []
    logged.wire.inward = lambda data: replies.append(data) or data * (len(replies) < 7)
    logged.board._link._timeout_s = 0.2
    with pytest.raises(LinkLost):
        logged.board.pull(tmp_path / "out")
    assert not list((tmp_path / "out").glob("*.somlog"))
    logged.wire.inward = lambda data: data
    (pulled,) = logged.board.pull(tmp_path / "out")
    assert 0 < pulled["new_bytes"] < pulled["bytes"]
    assert [path.read_bytes() for path in (tmp_path / "out").iterdir()] == [on_board(logged)]


def test_a_copy_that_differs_is_repaired_and_kept(logged, tmp_path, caplog):
    logged.board.stop()
    path = Path(logged.board.pull(tmp_path / "out")[0]["path"])
    path.write_bytes(spoilt := on_board(logged)[:-9] + b"different")
    logged.board.pull(tmp_path / "out")
    assert path.read_bytes() == on_board(logged)
    assert [each.read_bytes() for each in (tmp_path / "out").glob("*.old")] == [spoilt]
    assert "differed" in caplog.text


def test_erase_waits_for_the_run_to_end_and_keeps_the_copy(logged, tmp_path):
    assert logged.board.pull(tmp_path, erase=True)[0]["erased"] is False
    logged.board.stop()
    logged.board.set_clock()
    whole = on_board(logged)
    assert Path(logged.board.pull(tmp_path, erase=True)[0]["path"]).read_bytes() == whole
    assert logged.board.pull(tmp_path) == []


def test_nothing_is_erased_when_the_copy_cannot_be_written(logged, tmp_path):
    logged.board.stop()
    (tmp_path / "file").touch()
    with pytest.raises(somnode.SomnodeError, match="cannot be written"):
        logged.board.pull(tmp_path / "file/out", erase=True)
    assert on_board(logged)
