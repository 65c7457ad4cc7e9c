"""The simulated animal sleeps, rebounds and wakes as a mouse does."""

import zlib

import numpy as np
import pytest

import somnode
from signals import live
from somnode.simulation.animal import Animal
from somnode.simulation.behaviour import DAY_TICKS, Behaviour
from somnode.simulation.ideal import left_alone
from somnode_protocol.stages import NREM, REM, WAKE


def stages_over_days(seed, count=1, deprive_until=0, tempo=1.0):
    behaviour, codes = Behaviour(str(seed), tempo, 0.9, 0), bytearray()
    for tick in range(int(count * DAY_TICKS)):
        behaviour.advance()
        codes.append(behaviour.stage)
        if tick < deprive_until and behaviour.stage == REM:
            behaviour.stimulate()
    return np.array(codes)


def test_it_sleeps_mostly_in_the_light_and_enters_rem_from_nrem():
    codes = stages_over_days(0, 2)
    light, dark = codes.reshape(2, 2, -1).swapaxes(0, 1)
    assert np.mean(light != WAKE) > 0.5 > 0.35 > np.mean(dark != WAKE)
    assert set(codes[:-1][(codes[1:] == REM) & (codes[:-1] != REM)]) == {NREM}


def test_rem_rebounds_after_deprivation():
    after = slice(DAY_TICKS, None)
    rested, deprived = (
        np.mean(stages_over_days(1, 1.25, until)[after] == REM) for until in (0, DAY_TICKS)
    )
    assert deprived > 1.4 * rested


def test_some_stimuli_fail_to_wake_it():
    behaviour, woke = Behaviour("0", 1.0, 0.9, 0), []
    while len(woke) < 200:
        behaviour.advance()
        if behaviour.stage == NREM and behaviour.age_ticks > 10:
            behaviour.stimulate()
            behaviour.advance()
            behaviour.advance()
            woke.append(behaviour.stage == WAKE)
    assert 0.7 < np.mean(woke) < 0.95


def test_its_bouts_are_like_those_of_real_mice(shared):
    def figures(hypnogram):
        summary = somnode.summarise(hypnogram)
        return [*summary["percent"].values(), *(b["mean_s"] for b in summary["bouts"].values())]

    tables = [somnode.read_hypnogram(each) for each in shared.glob("data/hypnograms/*.tsv")]
    real = np.array([figures(each) for each in tables if each.end_s > 11 * 3600])
    codes = stages_over_days(2, 3)[4::8]
    own = figures(somnode.Hypnogram(4.0 * np.arange(len(codes)), np.full(len(codes), 4.0), codes))
    assert (real.min(axis=0) < own).all()
    assert (own < real.max(axis=0)).all()


def test_a_seed_is_one_individual_and_its_signal_has_hum():
    first, again, other = (live(Animal("rat", seed, 60), 60) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    spectrum = abs(np.fft.rfft(first[:, 0]))
    assert (40 * 60 + spectrum[40 * 60 :].argmax()) / 60 == pytest.approx(60, abs=0.1)


def test_the_default_animal_is_the_released_one():
    """It is the yardstick of every rehearsal. The checksum is of the released code's stages."""
    behaviour, codes = Behaviour("0/2", 1.0, 0.9, 0), bytearray()
    for tick in range(14400):
        behaviour.advance()
        codes.append(behaviour.stage)
        if tick % 97 == 0:
            behaviour.stimulate(0.5)
    assert zlib.crc32(codes) == 2821872721


def test_a_stimulus_keeps_it_awake_for_as_long_as_is_asked_and_little_longer():
    def awake_s(stay_awake_s):
        behaviour, lengths = Behaviour("0", 1.0, 1, 0, 2 * stay_awake_s), []
        while len(lengths) < 150:
            behaviour.advance()
            behaviour.tick = behaviour.nrem_debt_h = 0  # the same morning, over and over
            if behaviour.stage != WAKE:
                behaviour.stimulate(100)
                codes = left_alone(behaviour, 2)
                while behaviour.stage == WAKE:
                    codes += left_alone(behaviour, 1)
                lengths.append(codes.count(WAKE) / 2)
        return np.array(lengths)

    usual, kept = awake_s(0), awake_s(60)
    assert usual.min() < 5 < 60 <= kept.min()
    assert np.median(kept) == pytest.approx(60 + np.median(usual), abs=8)
