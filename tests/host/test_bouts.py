"""Bouts by the two methods of SleepStats, in examples worked by hand."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from somnode.analysis import tables
from worked import H, cage_of, rows_of, scored


def found(hypnogram, state="Sleep", states=2, **options):
    (bouts,) = (
        x for x in cage_of(hypnogram, **options).bouts if (x.state, x.states) == (state, states)
    )
    return bouts


def spans(*arguments, **options):
    bouts = found(*arguments, **options)
    return list(zip(bouts.starts_s.tolist(), bouts.lengths_s.tolist(), strict=True))


def between_waking(*runs):
    return scored(("Wake", 100), *runs, ("Wake", 100))


def test_round_up_takes_in_every_window_that_passes_and_consecutive_only_their_centres():
    sleep = between_waking(("Sleep", 60))
    assert spans(sleep) == [(86, 88)]
    assert spans(sleep, bout_method="consecutive") == [(100, 60)]


def test_a_window_needs_more_than_half():
    assert spans(between_waking(("Sleep", 14))) == []
    assert spans(between_waking(("Sleep", 16))) == [(86, 44)]
    assert spans(between_waking(("Sleep", 10)), min_bout_s=20) == []


def test_a_lone_window_is_the_minimum_by_round_up_and_2_s_by_consecutive():
    lone = between_waking(("Sleep", 8), ("Wake", 14), ("Sleep", 8))
    assert spans(lone) == [(100, 30)]
    assert spans(lone, bout_method="consecutive") == [(114, 2)]


def test_a_brief_arousal_ends_no_bout():
    broken = between_waking(("NREM", 60), ("Wake", 8), ("REM", 60))
    assert spans(broken, bout_method="consecutive") == [(100, 128)]


def test_three_states_have_their_own_minimum():
    sleep = between_waking(("NREM", 60), ("REM", 2), ("NREM", 20), ("REM", 8))
    assert spans(sleep, "REM", 3) == [(182, 8)]
    assert spans(sleep, "NREM", 3) == [(100, 60), (162, 20)]
    assert spans(sleep, "NREM", 3, min_bout_3_s=30, bout_method="consecutive") == [(100, 82)]


def test_a_bout_neither_crosses_a_long_gap_nor_reaches_into_it():
    gappy = scored(("Sleep", 60), (None, 600), ("Sleep", 40), ("Artifact", 100), ("Wake", 60))
    assert spans(gappy) == [(0, 60), (660, 40)]


@given(st.lists(st.sampled_from(["Wake", "Sleep"]), min_size=1, max_size=60), st.integers(1, 9))
def test_both_methods_are_those_of_a_plain_loop(names, width):
    expected = {"round-up": np.zeros(len(names), bool), "consecutive": np.zeros(len(names), bool)}
    for first in range(1 - width, len(names)):
        if 2 * names[max(0, first) : first + width].count("Sleep") > width:
            expected["round-up"][max(0, first) : first + width] = True
            expected["consecutive"][first + (width - 1) // 2] = True
    hypnogram = scored(*((name, 2) for name in names))
    for method, marks in expected.items():
        edges = 2.0 * np.flatnonzero(np.diff(marks, prepend=False, append=False)).reshape(-1, 2)
        plain = [(first, last - first) for first, last in edges.tolist()]
        assert spans(hypnogram, min_bout_s=2 * width, bout_method=method) == plain


LENGTHS = scored(
    *[run for s in (10, 20, 30, 40, 300) for run in (("REM", s), ("Wake", 100))], ("Wake", 2 * H)
)


def test_the_statistics_are_matlabs_and_an_interval_with_no_bout_has_nan():
    first, second, _ = rows_of(
        tables.bout_statistics, cage_of(LENGTHS, q_s=40), state="REM", period="interval"
    )
    keys = ("count", "mean_s", "median_s", "p10_s", "p90_s", "q_percent")
    assert [first[key] for key in keys] == [5, 80, 30, 10, 300, 40]
    assert first["std_s"] == pytest.approx(15250**0.5)
    assert (second["count"], all(math.isnan(second[key]) for key in keys[1:])) == (0, True)
    four = found(LENGTHS, "REM", 3).statistics(np.array([0, 500]), 256)
    assert (four["median_s"], four["p90_s"]) == (25, 40)


def test_the_histograms_bins_double_from_the_minimum():
    assert found(LENGTHS).edges_s.tolist() == [30, 60, 120, 240, 480, 960, 1920, 3840]
    assert found(LENGTHS, bout_method="consecutive").edges_s[:3].tolist() == [0, 30, 60]
    bouts = found(LENGTHS, "REM", 3)
    assert bouts.histogram([(0, H)], "count")[:7].tolist() == [0, 1, 2, 1, 0, 0, 1]
    assert bouts.histogram([(0, H)], "time")[:7].tolist() == [0, 2.5, 12.5, 10, 0, 0, 75]


def test_a_bout_across_midnight_and_lights_off_belongs_where_it_begins():
    late = scored(("Wake", 3540), ("REM", 120), ("Wake", 600), ("REM", 20), ("Wake", 100))
    cage = cage_of(late, began="2027-01-15 23:00", lights_on="12:00")
    stamped = [(x["local_time"], x["duration_s"]) for x in rows_of(tables.bouts, cage, state="REM")]
    assert stamped == [("2027-01-15 23:59:00", 120), ("2027-01-16 00:11:00", 20)]
    for period, from_s in (("light", 64), ("dark", 16)):
        rows = rows_of(tables.bout_histograms, cage, state="REM", period=period, count=1)
        assert [x["from_s"] for x in rows] == [from_s]
