"""The EEG and EMG of a simulated animal, in the counts of a board's input."""

import copy
import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from somnode.model.hypnogram import Floats
from somnode.simulation.behaviour import HOUR_TICKS, Behaviour, Mode
from somnode_firmware.native_numba import compiled
from somnode_protocol.timebase import RATE_HZ, TICK_FRAMES

COUNTS_PER_UV = 20

# The signal is a sum of independent noises: six bands of EEG, then the EMG.
_EMG = 6
_SLOW_BANDS_HZ = ((0.7, 4.2), (4.2, 6))
_FAST_BANDS_HZ = ((9.5, 15), (15, 25), (25, 90), (15, 120))

# Power in dB re 1 uV**2 while active, and the change from it in each mode.
_ACTIVE_DB = np.array([27.0, 23.0, 27.0, 23.0, 21.0, 24.0, 30.0])
_CHANGE_DB = np.array(
    [
        [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
        [2.0, 2.0, -1.0, 1.0, 0.7, -1.0, -5.5],
        [6.5, 5.5, 2.0, 4.5, 3.0, -2.0, -9.5],
        [4.0, 4.0, 3.0, 5.5, 3.5, -1.5, -10.0],
        [0.3, 1.0, 3.0, 1.5, 1.5, -1.0, -11.5],
    ]
)
# Falling asleep is gradual and waking is abrupt.
_APPROACH_PER_TICK = (0.5, 0.4, 0.1, 0.12, 0.2)
_EMG_VARIATION_DB = (2.8, 2.4, 0.9, 0.7, 0.7)
_NREM_DEPTH_DB = np.array([1.0, 0.7, 0.3, 0.0, -0.1, -0.2, -0.2])

# Each noise is a loop. The lengths are distinct primes, so their sum never repeats.
_LOOP_TICKS = (1201, 1213, 1217, 1223, 1229, 1231, 1237)
_CHUNK_TICKS = 256
# Wanderings of every level: time constant in ticks, and size in dB for the EEG and the EMG.
_WANDERS = ((8, 1.5, 1.0), (100, 1.0, 1.2), (HOUR_TICKS // 2, 0.6, 1.6))


@dataclass(frozen=True)
class Species:
    """The band of a species' theta rhythm, its heart rate, and its bouts' length to a mouse's."""

    theta_hz: tuple[float, float]
    heart_hz: float
    tempo: float


# Only mice were fitted. The rat is a mouse with longer bouts and slower rhythms.
SPECIES = {"mouse": Species((6.3, 9.3), 9.7, 1.0), "rat": Species((6.0, 8.5), 5.9, 1.4)}


def _loop(
    band_hz: tuple[float, float], ticks: int, slope: float, rng: np.random.Generator
) -> Floats:
    hz = np.fft.rfftfreq(ticks * TICK_FRAMES, 1 / RATE_HZ)
    inside = (hz >= band_hz[0]) & (hz < band_hz[1])
    spectrum = np.zeros(hz.size, complex)
    spectrum[inside] = hz[inside] ** slope * np.exp(2j * np.pi * rng.random(inside.sum()))
    noise = np.fft.irfft(spectrum)
    return np.asarray(noise / noise.std()).reshape(ticks, TICK_FRAMES)


def _fraction(values: Floats) -> Floats:
    return values - np.floor(values)  # several times as fast as the remainder


@lru_cache(maxsize=2)
def _noises(species: Species, seed: int) -> tuple[list[Floats], np.random.Generator]:
    """Return an individual's loops of noise, which are slow to make, and its generator after."""
    rng = np.random.default_rng(seed)
    bands = (*_SLOW_BANDS_HZ, species.theta_hz, *_FAST_BANDS_HZ)
    slopes = (0, -0.5, 0, -1, -1, -1, -0.2)
    return [_loop(*each, rng) for each in zip(bands, _LOOP_TICKS, slopes, strict=True)], rng


@compiled
def _mixed(
    mode: int,
    depth: float,
    twitch_db: float,
    at: int,
    targets_db: Floats,
    levels: Floats,
    wander_db: Floats,
    noise: Floats,
    added_uv: Floats,
    counts_per_uv: float,
    frames: NDArray[np.int16],
) -> None:
    """Fill `frames` with tick `at` of a chunk, and move `levels` on towards a mode's targets.

    `levels` has a row for the levels in dB, and one for the gains that the tick begins with.
    """
    level_db, gain, change = levels[0], levels[1], np.empty(_EMG + 1)
    for k in range(_EMG + 1):
        target_db = targets_db[mode, k] + depth * _NREM_DEPTH_DB[k]
        level_db[k] += _APPROACH_PER_TICK[mode] * (target_db - level_db[k])
        now_db = level_db[k] + wander_db[at, k]
        if k == _EMG:
            now_db = now_db + _EMG_VARIATION_DB[mode] * wander_db[at, _EMG + 1] + twitch_db
        change[k] = 10 ** (now_db / 20) - gain[k]
    for i in range(TICK_FRAMES):
        for channel, first, stop in ((0, 0, _EMG), (1, _EMG, _EMG + 1)):
            microvolts = added_uv[at, i, channel]
            for k in range(first, stop):
                microvolts += noise[k, at, i] * (gain[k] + i / TICK_FRAMES * change[k])
            frames[i, channel] = int(min(max(microvolts * counts_per_uv, -32768.0), 32767.0))
    gain += change


class Physiology:
    """The EEG and EMG of one individual.

    The seed sets its gains, its contrasts between states and its noise.
    """

    def __init__(self, species: Species, seed: int, mains_hz: float) -> None:
        self._loops, rng = _noises(species, seed)
        rng = copy.deepcopy(rng)
        gain_db = np.append(np.full(6, rng.uniform(-5, 4)), rng.uniform(-6, 4))
        contrast = np.append(rng.uniform(0.7, 1.15) + rng.normal(0, 0.1, 6), rng.uniform(0.6, 1.3))
        self._targets_db = _ACTIVE_DB + gain_db + rng.normal(0, 1, 7) + contrast * _CHANGE_DB
        self._targets_db[Mode.REM, 2] += rng.uniform(-3, 2.5)  # theta depends on the electrode site
        self._targets_db[Mode.REM, _EMG] += rng.uniform(0, 1.5)  # and atonia on the muscle
        self._heart_uv = 10 ** (self._targets_db[Mode.REM, _EMG] / 20) * rng.uniform(0.5, 3)
        self._heart_hz = species.heart_hz
        self._hum_uv = rng.uniform(5, 40, 2)
        self._mains_hz = mains_hz + rng.uniform(-0.03, 0.03)
        self._offset_uv = rng.uniform(-100, 100, 2)
        self.counts_per_uv: float = COUNTS_PER_UV
        # Compiled now, and not while a host waits for a virtual board.
        self.restart(rng)
        self.sample(Behaviour("", 1, 0, 0))

    def restart(self, rng: np.random.Generator) -> None:
        """Begin afresh, active, with `rng` for all that is random from here on."""
        self._rng = rng
        self._wander_state = [rng.normal(0, size, (1, 7)) for _, size, _ in _WANDERS]
        level_db = self._targets_db[Mode.ACTIVE]
        self._levels = np.array([level_db, 10 ** (level_db / 20)])
        self._jolt = np.zeros((0, 2))
        self._tick = int(rng.integers(4096)) * _CHUNK_TICKS

    def usual_rms(self) -> Floats:
        """Return the RMS in counts of the EEG and of the EMG, over equal times in every mode."""
        power = (10 ** (self._targets_db / 10)).mean(axis=0)
        return np.asarray(np.sqrt([power[:_EMG].sum(), power[_EMG]]) * self.counts_per_uv)

    def jolt(self, eeg_uv: float, emg_uv: float, lasting_s: float = 0) -> None:
        """Add the artefact of a swinging cable, starting with the next tick."""
        seconds = np.arange((2 + math.ceil(2 * lasting_s)) * TICK_FRAMES) / RATE_HZ
        after_s = np.maximum(seconds - lasting_s, 0)
        swing = np.sin(2 * np.pi * self._rng.uniform(2, 9) * seconds) * np.exp(-after_s / 0.15)
        rattle = self._rng.normal(size=seconds.size) * np.exp(-after_s / 0.08)
        self._jolt = np.column_stack([eeg_uv * (swing + 0.15 * rattle), emg_uv * rattle])

    def sample(self, behaviour: Behaviour) -> NDArray[np.int16]:
        """Return the next tick of frames."""
        at = self._tick % _CHUNK_TICKS
        if at == 0:
            self._prepare_chunk()
        self._tick += 1
        mode, draw, depth, twitch_db = behaviour.mode, self._draws[at], 0.0, 0.0
        if mode == Mode.NREM:
            depth = min(behaviour.age_ticks / 40, 2.5) - 2 + min(0.8 * behaviour.nrem_debt_h, 3)
        elif draw < 0.03 and mode == Mode.REM:
            twitch_db = 8.0
        elif draw < 0.004 and mode == Mode.ACTIVE:
            self.jolt(self._rng.lognormal(6.2, 0.8), self._rng.lognormal(5, 0.5))
        if len(self._jolt):
            self._background[at] += self._jolt[:TICK_FRAMES]
            self._jolt = self._jolt[TICK_FRAMES:]
        frames = np.empty((TICK_FRAMES, 2), np.int16)
        _mixed(
            int(mode),
            depth,
            twitch_db,
            at,
            self._targets_db,
            self._levels,
            self._wander_db,
            self._noise,
            self._background,
            float(self.counts_per_uv),
            frames,
        )
        return frames

    def _prepare_chunk(self) -> None:
        rng = self._rng
        ticks = self._tick + np.arange(_CHUNK_TICKS)
        self._noise = np.empty((len(self._loops), _CHUNK_TICKS, TICK_FRAMES))
        for loop, noise in zip(self._loops, self._noise, strict=True):
            loop.take(ticks % len(loop), axis=0, out=noise, mode="clip")
        self._draws = rng.random(_CHUNK_TICKS).tolist()
        wanders = []
        for i, (memory_ticks, eeg_db, emg_db) in enumerate(_WANDERS):
            kept = np.exp(-1 / memory_ticks)
            kicks = rng.normal(size=(_CHUNK_TICKS, 7)) * ([0.8 * eeg_db] * _EMG + [emg_db])
            kicks[:, :_EMG] += 0.6 * eeg_db * rng.normal(size=(_CHUNK_TICKS, 1))  # shared by bands
            wander, self._wander_state[i] = signal.lfilter(
                [np.sqrt(1 - kept**2)], [1, -kept], kicks, axis=0, zi=self._wander_state[i]
            )
            wanders.append(wander)
        emg_variation = wanders[0][:, _EMG].copy()  # whose size depends on the mode
        wanders[0][:, _EMG] = 0
        self._wander_db = np.column_stack([sum(wanders), emg_variation])

        seconds = (self._tick * TICK_FRAMES + np.arange(_CHUNK_TICKS * TICK_FRAMES)) / RATE_HZ
        mains = (2 * np.pi * _fraction(self._mains_hz * seconds)).astype(np.float32)
        hum = np.sin(mains) + 0.2 * np.sin(2 * mains)
        eeg, emg = np.outer(self._hum_uv, hum) + self._offset_uv[:, None]
        beat = ((_fraction(self._heart_hz * seconds) - 0.5) / self._heart_hz / 0.004).astype(
            np.float32
        )
        emg += self._heart_uv * beat * np.exp(0.5 - np.minimum(beat**2 / 2, 30))
        self._background = np.column_stack([eeg, emg]).reshape(_CHUNK_TICKS, TICK_FRAMES, 2)
