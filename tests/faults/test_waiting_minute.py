"""A long run writes a block every two minutes, and a power cut must still lose one at most."""

import pytest

import somnode
from rigs import deprive, details, times
from somnode.simulation.behaviour import Mode
from somnode_firmware.storage.archive import Archive
from somnode_firmware.storage.disk import Disk
from somnode_firmware.storage.log import MINUTE_FILE


def run_until(bench, template, seconds, sleeps_after=True):
    """Run a month's first seconds. Its first minute has stimuli, and waits for the second."""
    bench.start(template, deprive(duration="30d"), limits="unanswered = 30")
    bench.wait(35, Mode.ACTIVE)
    bench.wait(20, Mode.NREM)
    bench.wait(10, Mode.ACTIVE)
    bench.wait(seconds - 65, Mode.NREM if sleeps_after else Mode.ACTIVE)


def check_nothing_is_lost_or_repeated(bench, scored_s):
    log = bench.log()
    assert times(log) == [time_s for time_s, _ in bench.source.pulses]
    assert min(times(log)) < 60
    assert (somnode.summarise(log)["seconds"]["n/a"] < log.duration_s, log.damaged_bytes) == (
        True,
        0,
    )
    assert 4 * (log.hypnogram.codes > 0).sum() == scored_s
    return log


@pytest.mark.parametrize("sleeps_after", [False, True])
@pytest.mark.parametrize(("cut_s", "scored_s"), [(100, 60), (130, 120), (190, 180)])
def test_a_power_cut_loses_only_the_minute_in_hand(bench, template, cut_s, scored_s, sleeps_after):
    run_until(bench, template, cut_s, sleeps_after)
    bench.cut_power()
    bench.tell_time(400)
    log = check_nothing_is_lost_or_repeated(bench, scored_s)
    assert details(log, "gap", "duration_s") == [400 - scored_s]


def test_the_minute_is_in_its_own_file_and_not_yet_in_the_log(bench, template):
    run_until(bench, template, 100)
    assert (bench.folder / "flash" / MINUTE_FILE).exists()
    assert somnode.read_log(bench.folder / "flash/1.log").duration_s == 0


def test_a_second_cut_just_after_the_minute_is_restored_repeats_nothing(bench, template):
    run_until(bench, template, 100)
    Archive(Disk(bench.rig.runtime.hardware.flash)).restore_minute(1, None)
    bench.cut_power()
    check_nothing_is_lost_or_repeated(bench, 60)


def test_a_damaged_minute_is_reported_and_costs_nothing_else(bench, template):
    run_until(bench, template, 100)
    path = bench.folder / "flash" / MINUTE_FILE
    path.write_bytes(path.read_bytes()[:-1] + b"?")
    bench.cut_power()
    log = bench.log()
    assert log.damaged_bytes > 0
    assert times(log) == [time_s for time_s, _ in bench.source.pulses if time_s > 60] != []


def test_an_earlier_runs_minute_never_enters_a_later_log(bench, template):
    run_until(bench, template, 100)
    bench.close()
    for name in ("1.log", "run.bin"):
        (bench.folder / "flash" / name).unlink()
    bench.cut_power()
    assert bench.start(template, deprive(duration="30d"), limits="unanswered = 30") == 1
    bench.cut_power()
    assert times(bench.log()) == []
