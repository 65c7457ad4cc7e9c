"""The ways in which a simulated animal on a piezo sensor may differ from the usual one."""

import math
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Traits:
    """How an individual breathes and moves. The defaults are the usual animal's.

    A trait whose default is 1 multiplies what the animal's seed gives it. All are assumed.

    | Trait | What it sets |
    |---|---|
    | rate | The rate of breathing |
    | drift, wander | How far that rate strays over a minute, and as a share of it over 2 s |
    | nrem_irregularity, rem_irregularity | How much rate and depth vary from breath to breath |
    | still_irregularity, still_rate, still_depth | Breathing in still waking |
    | harmonic, third_harmonic, skew_rad | The waveform of a breath |
    | posture | The deviation of the log of a breath's depth, drawn anew as the animal shifts |
    | calming_s | The time constant with which waking's breathing gives way to sleep's |
    | vigour, quickness | The size of movements, and the top of their spectrum |
    | fidgeting | How much the animal moves in still waking |
    """

    rate: float = 1
    drift: float = 1
    wander: float = 0
    nrem_irregularity: float = 1
    rem_irregularity: float = 1
    still_irregularity: float = 1
    still_rate: float = 1
    still_depth: float = 1
    harmonic: float = 1
    third_harmonic: float = 0
    skew_rad: float = 0
    posture: float = 0
    calming_s: float = 0
    vigour: float = 1
    quickness: float = 1
    fidgeting: float = 1


def varied_traits(seed: int) -> Traits:
    """Return traits that are drawn from wide ranges, to test a scorer beyond the usual animal."""
    rng = np.random.default_rng([seed, 7])

    def factor(least: float, most: float) -> float:
        return math.exp(rng.uniform(math.log(least), math.log(most)))

    return Traits(
        rate=factor(0.8, 1.25),
        drift=factor(0.5, 2),
        wander=rng.uniform(0, 0.05),
        nrem_irregularity=factor(0.5, 2.2),
        rem_irregularity=factor(0.6, 1.4),
        still_irregularity=factor(0.7, 1.5),
        still_rate=factor(0.8, 1.2),
        still_depth=factor(0.5, 1.4),
        harmonic=factor(0.5, 1.8),
        third_harmonic=rng.uniform(0, 0.3),
        skew_rad=rng.uniform(0, 2 * math.pi),
        posture=rng.uniform(0, 0.4),
        calming_s=max(0, rng.uniform(-1, 2)),
        vigour=factor(0.5, 2),
        quickness=factor(0.4, 3),
        fidgeting=factor(0.3, 3),
    )
