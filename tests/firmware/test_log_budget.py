"""A log that cannot keep all its band powers spreads what it can over the run."""

import numpy as np
import pytest

import somnode
from long_logs import DAY, long_log
from rigs import FIXTURES, WATCH, acting, deprive
from somnode.analysis.timeline import stretches
from somnode.formats.log import note_sample
from somnode.model.errors import noting
from somnode.simulation.behaviour import Mode
from somnode_firmware.storage.log import EVENT_RESERVE_BYTES


@pytest.fixture(scope="module")
def month():
    return long_log((DAY, None), (29 * DAY, 0.45))


def test_a_month_keeps_every_stage_and_stimulus_and_some_band_powers_of_each_day(month):
    assert (month.lost_epochs, month.lost_stimuli) == (0, 0)
    assert month.kept.reshape(30, DAY).mean(axis=1).min() > 0.03


def test_the_sample_is_of_unbroken_stretches_at_every_hour_of_the_day_alike(month):
    deprived = month.kept[DAY:-60]
    assert np.diff(stretches(deprived), axis=0).min() >= 4
    by_hour = month.kept[DAY:].reshape(29, 24, 60).mean(axis=(0, 2))
    assert by_hour.min() > 0.7 * by_hour.mean()


def test_the_baseline_of_a_month_keeps_hours_to_train_from_by_day_and_by_night(month):
    assert month.kept[:DAY].reshape(2, -1).sum(axis=1).min() > 4 * 60


def test_a_phase_that_stimulates_is_first_in_line_and_the_others_still_get_some():
    log = long_log((2 * DAY, None), (3 * DAY, 0.45), (5 * DAY, None))
    by_day = log.kept.reshape(10, DAY).mean(axis=1)
    assert by_day[2:5].min() > 0.99
    assert 0.2 < by_day.min() < 0.5


def test_a_run_that_just_fitted_in_blocks_of_a_minute_still_keeps_everything():
    # A block, its stages, its features, a fifth of a reading of the room, and its stimuli.
    minute_bytes = 14 + 5.5 + 109 + 14 / 5 + 7 * 0.45
    log = long_log((4 * DAY, 0.45), free_bytes=EVENT_RESERVE_BYTES + int(4 * DAY * minute_bytes))
    assert log.kept.all()


def test_the_sample_gives_way_to_far_more_stimuli_than_were_allowed_for():
    log = long_log((8 * DAY, 6), free_bytes=800_000)
    assert (log.lost_epochs, log.lost_stimuli) == (0, 0)
    assert log.kept[-DAY:].any()


def test_the_status_gives_the_share_that_is_kept(make_bench, template):
    shares = []
    for duration in ("1d", "30d"):
        bench = make_bench()
        bench.start(template, deprive(duration=duration))
        status = bench.board.request("status")["run"]
        shares.append((status["logging_features"], status["features_percent"]))
    assert shares[0] == (True, 100)
    assert shares[1][0]
    assert 2 < shares[1][1] < 15


def test_blocks_of_two_minutes_hold_what_those_of_one_do(make_bench, template):
    logs = []
    for duration in ("1h", "20d"):
        bench = make_bench()
        lines = "input = { eeg = 1, emg = 2, piezo = 3 }\npiezo_template = 'piezo-mouse'"
        bench.start(template, acting(duration=duration), WATCH, cage_lines=lines)
        bench.doze(5, Mode.NREM, 25, 25)
        logs.append(bench.log())
    short, long = ([log, *log.others] for log in logs)
    assert len(short) == 2
    for first, second in zip(short, long, strict=True):
        assert first.hypnogram.stage == second.hypnogram.stage
        for name, values in first.hypnogram.columns.items():
            np.testing.assert_array_equal(values, second.hypnogram.columns[name])


def test_a_reader_of_levels_is_told_how_much_was_kept():
    with noting() as noted:
        for name in ("run.somlog", "sampled.somlog"):
            note_sample(somnode.read_log(FIXTURES / "v1" / name), name)
    assert noted == ["sampled.somlog has band powers for 6 min of its 8 min."]
