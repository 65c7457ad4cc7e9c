"""A recording that wakes when it is stimulated: where it goes, and how its signal is joined."""

from datetime import UTC, datetime, time

import edfio
import numpy as np
import pytest

import somnode
from signals import write_counts
from somnode.methods.scoring.channels import ChannelChoice
from somnode.methods.training.labels import Labels
from somnode.simulation.ideal import left_alone
from somnode.simulation.itinerary import Itinerary, recorded_bouts
from somnode.simulation.responsive import ResponsivePlayback, Timing
from somnode.simulation.splicing import Splicer
from somnode.study.rehearsal_truth import timing_of, true_stages
from somnode_protocol.stages import ARTIFACT, NREM, REM, UNSCORED, WAKE

# Ten minutes, with a brief arousal from NREM and a long one from REM.
CYCLE = [(NREM, 200), (WAKE, 12), (NREM, 128), (REM, 60), (WAKE, 200)]
ALWAYS = 100  # a strength that nothing sleeps through


def by_tick(bouts):
    codes, seconds = zip(*bouts, strict=True)
    return np.repeat(np.array(codes, np.uint8), 2 * np.array(seconds))


def itinerary_of(codes, seed=0, stay_awake_s=0):
    return Itinerary(recorded_bouts(codes), 0, len(codes), seed, 2 * stay_awake_s)


def deprived(itinerary, seconds, targets=(NREM, REM), strength=ALWAYS):
    """Stimulate every sixth second of a target, and return the place and home at each tick."""
    places, age = [], 0
    for _ in range(2 * seconds):
        itinerary.advance()
        places.append((itinerary.at, itinerary.home))
        age = age + 1 if itinerary.stage in targets else 0
        if age and age % 12 == 0:
            itinerary.stimulate(strength)
    return np.array(places).T


def lengths_s(chosen):
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return np.diff(edges)[::2] / 2


def test_left_alone_it_plays_round_and_round():
    codes = by_tick(CYCLE)
    assert left_alone(itinerary_of(codes), 2 * len(codes)) == 2 * codes.tobytes()


@pytest.mark.parametrize("stage", [NREM, REM])
def test_a_stimulus_leads_to_an_arousal_from_the_same_stage(stage):
    codes = by_tick(6 * CYCLE)
    at, _ = deprived(itinerary_of(codes), 3600, [stage])
    woken = (codes[at[:-1]] == stage) & (codes[at[1:]] == WAKE)
    assert woken.sum() >= 6
    assert set(codes[at[1:][woken] - 1]) == {stage}
    assert lengths_s(codes[at] == stage).max() <= 7


def test_with_no_arousal_from_rem_one_from_nrem_will_do():
    codes = by_tick(3 * [(NREM, 100), (REM, 60), (NREM, 100), (WAKE, 12)])
    at, _ = deprived(itinerary_of(codes), 800, [REM])
    assert 0 < lengths_s(codes[at] == REM).max() <= 7


def test_it_falls_asleep_and_enters_rem_only_as_the_recording_does():
    codes = by_tick(6 * CYCLE + [(NREM, 60)])
    at, home = deprived(itinerary_of(codes), 3600, [REM])
    joins = np.flatnonzero(np.diff(at) != 1)
    before, after = codes[at[joins]], codes[at[joins + 1]]
    assert ((before == after) | (after == WAKE)).all()
    assert np.mean(at == home) > 0.5


def test_it_keeps_to_the_time_of_day_and_is_never_caught_in_one_stretch():
    codes = by_tick(144 * CYCLE)
    at, home = deprived(itinerary_of(codes), 8 * 3600)
    apart = abs(at - home)
    assert np.minimum(apart, len(codes) - apart).max() < 2 * 2 * 3600
    assert len(set(at[codes[at] == NREM] // 1200)) >= 48


def test_a_long_waking_is_cut_short_when_it_stands_for_an_arousal():
    codes = by_tick([(WAKE, 3000), (NREM, 3000), (WAKE, 3000)])
    at, _ = deprived(itinerary_of(codes), 5900)
    assert set(lengths_s(codes[at[6100:]] == WAKE)[1:-1]) == {40}


@pytest.mark.parametrize("stay_awake_s", [30, 500])
def test_it_stays_awake_for_as_long_as_is_asked(stay_awake_s):
    codes = by_tick(6 * CYCLE)
    at, _ = deprived(itinerary_of(codes, stay_awake_s=stay_awake_s), 7200)
    woken = (codes[at[:-1]] != WAKE) & (codes[at[1:]] == WAKE) & (np.diff(at) != 1)
    assert woken.sum() > 8
    for first in 1 + np.flatnonzero(woken):
        assert (codes[at[first : first + 2 * stay_awake_s]] == WAKE).all()


def test_the_seed_decides_which_stimuli_it_sleeps_through():
    codes = by_tick(6 * CYCLE)
    first, again, other = (
        deprived(itinerary_of(codes, seed), 7200, strength=1)[0] for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    assert 0.04 < np.mean(lengths_s(codes[first] != WAKE) > 8) < 0.18


def test_waking_after_a_gap_is_no_arousal():
    codes = by_tick([(NREM, 60), (WAKE, 60), (NREM, 60), (WAKE, 60)])
    assert recorded_bouts(codes, seams=[120]).arousals == {NREM: [360]}


def in_ticks(samples):
    return list(samples.round().astype(np.int16).reshape(-1, 128, 1))


def test_a_join_keeps_the_rhythm_and_makes_no_step():
    """A breath on an offset that drifts, with a gap, in any order and off either end."""
    seconds = np.arange(200 * 128) / 256
    ticks = in_ticks(8000 + 2 * seconds + 1000 * np.sin(2 * np.pi * 2.7 * seconds))
    splicer = Splicer([*ticks[:100], 7, *ticks[100:]])
    assert (splicer.seams, splicer.recorded[100]) == ([100], 107)
    assert np.array_equal([splicer.play(tick) for tick in range(100)], ticks[:100])
    played = np.concatenate([splicer.play(tick % 200) for tick in range(99, 420)])
    assert abs(np.diff(played[128:, 0])).max() < 90  # the wave's own is 67
    jumps = [first + i for first in (20, 150, 61, 133, 12) for i in range(6)]
    wave = np.concatenate([splicer.play(tick) for tick in jumps])[:, 0]
    periods = np.diff(np.flatnonzero(np.diff(np.sign(wave - wave.mean())) > 0))
    assert periods == pytest.approx(256 / 2.7, abs=4)


def test_a_join_keeps_the_power_of_noise():
    splicer = Splicer(in_ticks(np.random.default_rng(0).normal(5000, 500, 400 * 128)))
    joins = np.array([splicer.play(tick) for tick in range(0, 400, 3)])
    assert joins[:, 48:80].std() == pytest.approx(500, rel=0.05)


@pytest.fixture
def noise(tmp_path):
    frames = np.random.default_rng(0).normal(0, 500, (600 * 256, 2)).round()
    return write_counts(tmp_path / "noise.edf", frames)


@pytest.mark.parametrize(
    ("timing", "first", "period"),
    [(Timing(100, 250), 200, 1000), (Timing(100, 610), 200, 1200), (Timing(100, 900), 0, 1200)],
    ids=["two cycles and a part", "nearly a cycle", "less than a cycle"],
)
def test_whole_cycles_are_played_from_the_runs_time_of_day(noise, timing, first, period):
    playback, places = ResponsivePlayback(noise, by_tick(CYCLE), timing=timing), []
    for _ in range(1500):
        playback.next_tick()
        places.append(playback.itinerary.at)
    assert places == [(first + tick) % period for tick in range(1500)]


@pytest.mark.parametrize(("began", "later_h"), [(time(13), 21), (time(0), 3)])
def test_a_recording_with_no_clock_is_taken_to_begin_at_lights_on(tmp_path, began, later_h):
    signal = edfio.EdfSignal(np.arange(256.0), 256, label="EEG")
    edfio.Edf([signal], starttime=began).write(path := tmp_path / "a.edf")
    settings = {"lights_on_s": 7 * 3600, "timezone": "UTC"}
    timing = timing_of(path, ChannelChoice(), settings, datetime(2030, 1, 1, 10, tzinfo=UTC))
    assert timing.later_s == 3600 * later_h


def test_only_a_short_artefact_takes_the_stages_around_it(noise, template, caplog):
    codes = by_tick([(NREM, 200), (ARTIFACT, 8), (WAKE, 192), (ARTIFACT, 100), (NREM, 100)])
    labels = somnode.Hypnogram(np.arange(1200) / 2, np.full(1200, 0.5), codes)
    found = true_stages(
        noise, ChannelChoice(), Labels(labels), somnode.read_template(template), False
    )
    assert np.array_equal(found, by_tick([(NREM, 204), (WAKE, 196), (UNSCORED, 100), (NREM, 100)]))
    assert "17 % of noise.edf has no stage" in caplog.text


@pytest.mark.parametrize(
    ("bouts", "lack"),
    [([(WAKE, 100), (NREM, 500)], "no arousal"), ([(NREM, 500), (WAKE, 100)], "no sleep onset")],
)
def test_a_recording_that_cannot_answer_is_refused(noise, bouts, lack):
    with pytest.raises(somnode.SomnodeError, match=f"noise.edf has {lack}"):
        ResponsivePlayback(noise, by_tick(bouts))
