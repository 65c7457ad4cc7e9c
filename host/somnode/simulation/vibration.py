"""Machines and knocks that shake a simulated cage. All of the numbers are assumed.

Sizes are against the peak of a breath. A source is a function of time alone, so it gives the same
samples however they are split into blocks.
"""

from dataclasses import dataclass

import numpy as np

from somnode.model.hypnogram import Floats

_WANDER_WAVES = 8
_NOISE_VALUES = 65521  # a prime, so that the repeat falls in step with nothing
_NOISE_RATE_HZ = 32


@dataclass(frozen=True)
class Machine:
    """A motor's tone, with `harmonics` as shares of its `peak` and with broadband `noise` as RMS.

    The speed and the strength wander by the given shares, as standard deviations, in waves that
    last from half of `wander_s` to four times it. With `cycle_s`, it is on for that long and then
    off for as long.
    """

    hz: float
    peak: float = 1
    harmonics: tuple[float, ...] = ()
    noise: float = 0
    speed_wander: float = 0
    strength_wander: float = 0
    wander_s: float = 60
    cycle_s: float = 0
    seed: int = 0

    def at(self, seconds: Floats) -> Floats:
        """Return the pressure at each time."""
        rng = np.random.default_rng([self.seed, round(1000 * self.hz)])
        turns, strength = seconds + rng.random(), np.ones(len(seconds))
        size = np.sqrt(2 / _WANDER_WAVES)
        for _ in range(_WANDER_WAVES if self.speed_wander or self.strength_wander else 0):
            speeds = 2 * np.pi / (self.wander_s * 2 ** rng.uniform(-1, 2, 2))
            waves = size * np.sin(np.outer(speeds, seconds) + rng.uniform(0, 2 * np.pi, (2, 1)))
            turns += self.speed_wander * waves[0] / speeds[0]
            strength += self.strength_wander * waves[1]
        angle = 2 * np.pi * self.hz * turns
        tone = sum(share * np.sin(n * angle) for n, share in enumerate((1, *self.harmonics), 1))
        pressure = self.peak * strength * tone
        if self.noise:
            index = (seconds * _NOISE_RATE_HZ).astype(int) % _NOISE_VALUES
            pressure += self.noise * rng.normal(size=_NOISE_VALUES)[index]
        if self.cycle_s:
            pressure[seconds // self.cycle_s % 2 != 0] = 0
        return np.asarray(pressure)


@dataclass(frozen=True)
class Knocks:
    """Someone bumps the rack at a random moment in each `every_s`, and it rings at `hz`."""

    every_s: float = 60
    peak: float = 20
    hz: float = 6
    ring_s: float = 0.3
    seed: int = 0

    def at(self, seconds: Floats) -> Floats:
        """Return the pressure at each time, which must rise."""
        pressure = np.zeros(len(seconds))
        first, last = (int(each // self.every_s) for each in (seconds[0], seconds[-1]))
        for number in range(max(0, first - 1), last + 1):
            rng = np.random.default_rng([self.seed, number])
            began_s = (number + rng.random()) * self.every_s
            ringing = slice(*np.searchsorted(seconds, [began_s, began_s + 12 * self.ring_s]))
            age_s = seconds[ringing] - began_s
            ring = np.exp(-age_s / self.ring_s) * np.sin(2 * np.pi * self.hz * age_s)
            pressure[ringing] += self.peak * rng.uniform(0.3, 1) * ring
        return pressure
