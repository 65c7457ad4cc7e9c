"""Whichever stored file is damaged, the board says so, and nothing stimulates by mistake."""

import struct
from pathlib import Path

import pytest

import somnode
from rigs import WATCH, acting, deprive, details, times
from somnode.simulation.behaviour import Mode
from somnode_protocol import framing, records
from somnode_protocol.blocks import valid_blocks


def flip_bit(path, at=None):
    data = bytearray(path.read_bytes())
    data[len(data) // 2 if at is None else at] ^= 4
    path.write_bytes(data)


def stimulates_after_a_reset(bench):
    bench.cut_power()
    bench.board.set_clock()
    before = len(bench.source.pulses)
    bench.doze(3)
    return len(bench.source.pulses) > before


@pytest.fixture
def depriving(bench, template):
    bench.start(template, deprive())
    bench.doze(5)
    return bench


@pytest.mark.parametrize("name", ["setup.bin", "run.bin"])
def test_a_run_that_cannot_be_read_is_ended_and_reported(depriving, template, command, name):
    given = len(depriving.source.pulses)
    flip_bit(depriving.folder / "flash" / name)
    depriving.cut_power()
    assert "could not go on after a reset" in command(depriving, "pull", "--erase", "-o", "out")
    depriving.push(template, deprive())
    assert "could not go on after a reset" in command(depriving, "stop")
    assert not stimulates_after_a_reset(depriving)
    assert depriving.board.status()["unacknowledged"] == ["run_interrupted", "storage_damaged"]
    summary = somnode.summarise("out")
    assert summary["run"]["ended"] == "interrupted"
    assert summary["run"]["alarms"] == {"run_interrupted": 1, "storage_damaged": 1}
    assert "The run was cut short after a reset." in summary["problems"]
    if name == "setup.bin":  # the other file is what holds the last minute's stimuli
        assert summary["stimuli"] == given


def test_a_run_that_could_not_be_marked_as_ended_never_comes_back(depriving, template, monkeypatch):
    def fail(*arguments):
        raise OSError(5)

    flip_bit(depriving.folder / "flash/setup.bin")
    with monkeypatch.context() as patch:
        for method in ("append", "replace", "remove"):
            patch.setattr(f"somnode_firmware.storage.disk.Disk.{method}", fail)
        depriving.cut_power()
    depriving.push(template, deprive())
    assert not stimulates_after_a_reset(depriving)


def test_a_stopped_run_stays_stopped_even_with_its_old_checkpoint(depriving):
    path = depriving.folder / "flash/run.bin"
    stale = path.read_bytes()
    depriving.board.stop()
    path.write_bytes(stale)
    assert not stimulates_after_a_reset(depriving)
    assert depriving.run_status()["ended"] == "stopped"


def test_a_run_whose_log_was_erased_does_not_resume(depriving):
    (depriving.folder / "flash/1.log").unlink()
    assert not stimulates_after_a_reset(depriving)
    assert "its log is gone" in depriving.board.status()["problem"]


def test_a_damaged_checkpoint_of_an_ended_run_leaves_its_log_alone(depriving):
    depriving.board.stop()
    whole = (depriving.folder / "flash/1.log").read_bytes()
    flip_bit(depriving.folder / "flash/run.bin")
    depriving.cut_power()
    assert depriving.board.status()["unacknowledged"] == ["storage_damaged"]
    assert (depriving.folder / "flash/1.log").read_bytes() == whole


@pytest.mark.parametrize("name", ["boots.bin", "alarms.bin"])
def test_damage_that_a_run_can_survive_raises_an_alarm(depriving, name):
    depriving.cut_power()
    flip_bit(depriving.folder / "flash" / name)
    assert stimulates_after_a_reset(depriving)
    assert "storage_damaged" in depriving.board.status()["unacknowledged"]
    assert somnode.summarise(depriving.log())["run"]["alarms"]["storage_damaged"] == 1


@pytest.fixture
def replaying(make_bench, template):
    """A board at the start of a replay of 149 stimuli, 4 s apart."""
    leader, bench = make_bench(), make_bench()
    leader.start(template, acting('trigger = { every = "4s" }', stages=(), duration="10min"))
    leader.finish()
    leader.log()
    (log,) = (leader.folder / "logs").iterdir()
    replay = f"control = {{ replay = '{log}' }}"
    bench.start(template, acting(replay, stages=(), duration="10min"))
    return bench


def test_a_damaged_part_of_a_replay_is_withheld_and_raises_an_alarm(replaying):
    flip_bit(next(replaying.folder.glob("flash/*.replay")), at=5 + 4 * 100)
    replaying.finish()
    log = replaying.log()
    assert times(log) == [4.0 * n for n in (*range(1, 65), *range(129, 150))]
    assert details(log, "withheld", "reason") == ["missed"] * 64
    assert replaying.board.status()["unacknowledged"] == ["storage_damaged"]


def test_a_run_does_not_resume_with_a_damaged_replay(replaying):
    flip_bit(next(replaying.folder.glob("flash/*.replay")))
    assert not stimulates_after_a_reset(replaying)
    assert replaying.run_status()["ended"] == "interrupted"


@pytest.mark.parametrize(("version", "tick"), [(1, 2**32 - 1), (2, 0)])
def test_a_log_is_erased_only_once_its_copy_has_been_read_back(
    bench, template, command, version, tick
):
    bench.start(template, WATCH)
    bench.wait(120, Mode.NREM)
    bench.board.stop()
    path = bench.folder / "flash/1.log"
    head = struct.pack(records.BLOCK_HEAD, records.MAGIC, version, 0, 0, tick)
    whole = path.read_bytes()
    middle = list(valid_blocks(whole))[2][0]
    path.write_bytes(whole := whole[:middle] + framing.with_crc(head) + whole[middle:])
    assert "The board's copy is kept" in command(bench, "pull", "--erase", "-o", "out")
    assert path.read_bytes() == whole
    if version == 1:
        assert somnode.summarise("out")["scored_s"] == 120
    assert "erased from the board" in command(bench, "pull", "--erase", "--force", "-o", "out")
    assert [each.read_bytes() for each in Path("out").iterdir()] == [whole]


def test_a_damaged_record_of_a_reset_does_not_misplace_what_follows(bench, template):
    bench.start(template, WATCH)
    bench.wait(60)
    size = (bench.folder / "flash/1.log").stat().st_size
    bench.cut_power()
    bench.wait(120)
    bench.tell_time(3600)
    flip_bit(bench.folder / "flash/1.log", at=size + 12)
    stages = bench.log().hypnogram.stage
    assert stages == ["Wake"] * 15 + ["n/a"] * 855 + ["Wake"] * 30


def test_a_log_whose_header_has_since_been_damaged_is_still_one_file(depriving, tmp_path):
    depriving.board.stop()
    (first,) = depriving.board.pull(tmp_path / "out")
    flip_bit(depriving.folder / "flash/1.log", at=40)
    depriving.cut_power()
    (second,) = depriving.board.pull(tmp_path / "out")
    assert second["path"] == first["path"]
    assert somnode.read_log(second["path"]).damaged_bytes == 0
