"""What a lead picks up once it has come off the animal."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats
from somnode_protocol.timebase import RATE_HZ, TICK_FRAMES, TICKS_PER_S

KINDS = ("white", "pink", "hum50", "hum60", "drift")
COLUMNS = {"eeg": [0], "emg": [1], "both": [0, 1]}

_HARMONICS = (1.0, 0.2, 0.1)
_HISS = 0.05  # the amplifier's own noise, as a share of the RMS of hum or drift
_LOWEST_HZ = 0.05
_DRIFT_HZ = 0.3
_LOOP_TICKS = 2402  # after which the noise repeats


def make_noise(kind: str, samples: int, rate_hz: float, rng: np.random.Generator) -> Floats:
    """Return noise of one of `KINDS`, with an RMS of 1. Pink noise is 1/f noise."""
    white = rng.normal(size=samples)
    if kind == "white":
        return white
    if kind.startswith("hum"):
        phase = 2 * np.pi * int(kind.removeprefix("hum")) * np.arange(samples) / rate_hz
        waves = [
            size * np.sin(k * phase + rng.uniform(0, 2 * np.pi))
            for k, size in enumerate(_HARMONICS, 1)
        ]
        noise = np.sum(waves, axis=0)
    else:
        hz = np.fft.rfftfreq(samples, 1 / rate_hz)
        gain = hz.clip(_LOWEST_HZ) ** -0.5 if kind == "pink" else 1 / (1 + (hz / _DRIFT_HZ) ** 2)
        gain[0] = 0  # no offset
        noise = np.fft.irfft(np.fft.rfft(rng.normal(size=samples)) * gain, samples)
    noise = noise / noise.std()
    if kind != "pink":
        noise += _HISS * white
    return np.asarray(noise / noise.std())


@dataclass(frozen=True)
class LooseLead:
    """Noise in place of the animal's signal, from `from_s` until `to_s` of every run.

    `kind` is one of `KINDS`, and `channel` is "eeg", "emg" or "both". `size` is the noise's RMS as
    a multiple of that channel's usual one.
    """

    kind: str
    channel: str
    from_s: float = 0
    to_s: float = math.inf
    size: float = 1
    seed: int = 0

    def __post_init__(self) -> None:
        for name, given, known in (("kind", self.kind, KINDS), ("channel", self.channel, COLUMNS)):
            if given not in known:
                raise SomnodeError(
                    f'A loose lead has no {name} "{given}". Choose from: {", ".join(known)}.'
                )

    def is_loose(self, tick: int) -> bool:
        """Return whether the lead is off at a tick of the run."""
        return self.from_s <= tick / TICKS_PER_S < self.to_s

    def counts(self, tick: int, usual_rms: Floats) -> Floats:
        """Return one tick of noise for the loose columns, given the RMS of the EEG and the EMG."""
        noise = self._loop[tick % _LOOP_TICKS] * self.size * usual_rms
        return np.asarray(noise[:, COLUMNS[self.channel]].round().clip(-32768, 32767))

    @cached_property
    def _loop(self) -> Floats:
        rng = np.random.default_rng(self.seed)
        both = [make_noise(self.kind, _LOOP_TICKS * TICK_FRAMES, RATE_HZ, rng) for _ in range(2)]
        return np.column_stack(both).reshape(_LOOP_TICKS, TICK_FRAMES, 2)
