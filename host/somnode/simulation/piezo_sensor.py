"""The signal of the piezo sensor under a simulated cage. All of it is assumed, not fitted."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from somnode.model.hypnogram import Floats, Hypnogram
from somnode.simulation.behaviour import Mode
from somnode.simulation.piezo_traits import Traits
from somnode.simulation.vibration import Knocks, Machine
from somnode_firmware.native_numba import compiled
from somnode_protocol.stages import NREM, REM
from somnode_protocol.timebase import RATE_HZ, TICK_FRAMES, TICKS_PER_S

EMPTY = len(Mode)  # in place of a mode
_ACTIVE, _QUIET, _REM = int(Mode.ACTIVE), int(Mode.QUIET), int(Mode.REM)
_BREATH_HZ = {"mouse": (2.0, 3.5), "rat": (1.15, 1.8)}
_GROOMING_HZ = {"mouse": (4.0, 8.0), "rat": (3.0, 6.0)}
# By mode: the rate and the depth against NREM's, and how much each varies from breath to breath.
_BREATHS = np.array(
    [
        [1.50, 1.3, 0.25, 0.40],
        [1.25, 1.1, 0.20, 0.35],
        [1.00, 1.0, 0.04, 0.08],
        [1.03, 0.95, 0.07, 0.13],
        [1.15, 0.8, 0.13, 0.22],
        [1.00, 0.0, 0.00, 0.00],
    ]
)
# The places in the array that keeps a sensor's state from one call to the next.
_PHASE, _HZ, _DEPTH, _DRIFT = range(4)
_EFFORT, _BURST, _FAST, _SLOW, _GROOM, _GROOM_HZ, _GROOM_PHASE = range(4, 11)
_LAST_MODE, _TWITCH, _RUMBLE, _RUMBLE_SMOOTH, _AIR, _AIR_SMOOTH, _SAMPLE = range(11, 18)
_WANDER, _POSTURE, _AROUSED = range(18, 21)
_SHAKE, _DRIVEN_S, _SETTLING = range(21, 24)
# A stimulus of strength 1 rings the sensor at this many breaths, and the amplifier then settles.
_SHAKE_BREATHS, _SHAKE_HZ, _RING_S = 100, 9, 0.15
_SETTLING_BREATHS, _SETTLING_S = 10, 0.4


@dataclass(frozen=True)
class Room:
    """The noise and vibration that reach a cage from its room.

    Sizes are against the peak of a breath: the RMS of noises, and the peak of a machine's tone.
    Half of the power of `noise` is below 10 Hz. The machine is on and off for `machine_s` each.
    `vibrations` are any further machines, and knocks on the rack.
    """

    noise: float = 0.15
    ventilation: float = 0.05
    machine: float = 0
    machine_hz: float = 7.3
    machine_s: float = 180
    vibrations: tuple[Machine | Knocks, ...] = ()


@compiled
def _render(
    modes: np.ndarray,
    breaths: Floats,
    body: Floats,
    traits: Floats,
    room: Floats,
    state: Floats,
    rng: np.random.Generator,
) -> Floats:
    """Return a tick of samples for each mode, and carry `state` on in place."""
    base_hz, harmonic, vigour, groom_low, groom_high = body[0], body[1], body[2], body[3], body[4]
    noise, ventilation, machine, machine_hz, machine_s = room[0], room[1], room[2], room[3], room[4]
    drift, wander, skew, third, posture, fidgeting, agility, calming = traits
    movement_scale = math.sqrt(0.15 / agility)
    out = np.empty((len(modes), TICK_FRAMES))
    for tick in range(len(modes)):
        mode = modes[tick]
        state[_DRIFT] += -state[_DRIFT] / 120 + 0.006 * drift * rng.normal()
        state[_BURST] += -state[_BURST] / 2 + 0.6 * rng.normal()
        if wander:
            state[_WANDER] += -state[_WANDER] / 4 + 0.66 * wander * rng.normal()
        if posture and mode <= _QUIET and rng.random() < 0.1:
            state[_POSTURE] = posture * rng.normal()
        state[_AROUSED] = 1 if mode <= _QUIET else calming * state[_AROUSED]
        breath = breaths[mode]
        if _QUIET < mode <= _REM and state[_AROUSED] > 0.01:
            breath = breath + state[_AROUSED] * (breaths[_QUIET] - breath)
        if mode != _ACTIVE or rng.random() < 0.04:
            state[_GROOM] = 0
        elif state[_GROOM] == 0 and rng.random() < 0.015:
            state[_GROOM], state[_GROOM_HZ] = (
                vigour * rng.uniform(0.3, 0.9),
                rng.uniform(groom_low, groom_high),
            )
        effort = (
            vigour * math.exp(state[_BURST]) * (0.15 if state[_GROOM] else 1)
            if mode == _ACTIVE
            else 0.0
        )
        if mode == _QUIET:  # it shifts its weight, above all as it wakes
            shifts = rng.random() < 0.08 * fidgeting or state[_LAST_MODE] > _QUIET
            effort = 0.25 * fidgeting * math.exp(state[_BURST])
            if shifts:
                effort = vigour * rng.uniform(0.2, 0.7)
        if mode == _REM and rng.random() < 0.025:
            state[_TWITCH] = rng.uniform(1, 4)
        state[_LAST_MODE] = mode
        groom_step = 2 * np.pi * state[_GROOM_HZ] * (1 + 0.1 * rng.normal()) / RATE_HZ
        humming = machine * (state[_SAMPLE] / RATE_HZ // machine_s % 2)
        for i in range(TICK_FRAMES):
            state[_PHASE] += state[_HZ] / RATE_HZ
            if state[_PHASE] >= 1:
                state[_PHASE] -= 1
                stray = state[_DRIFT] + state[_WANDER] + breath[2] * rng.normal()
                state[_HZ] = base_hz * breath[0] * math.exp(stray)
                sigh = 3 if rng.random() < 0.002 else 1
                state[_DEPTH] = (
                    sigh * breath[1] * math.exp(state[_POSTURE] + breath[3] * rng.normal())
                )
            turn = 2 * np.pi * state[_PHASE]
            wave = math.sin(turn) + harmonic * math.sin(2 * turn + skew)
            if third:
                wave += third * math.sin(3 * turn + 2 * skew)
            value = state[_DEPTH] * wave
            state[_EFFORT] += (effort - state[_EFFORT]) / 25
            state[_TWITCH] *= 0.96
            state[_FAST] += agility * (4 * movement_scale * rng.normal() - state[_FAST])
            state[_SLOW] += 0.02 * (state[_FAST] - state[_SLOW])
            value += (state[_EFFORT] + state[_TWITCH]) * (state[_FAST] - state[_SLOW])
            if state[_GROOM]:
                state[_GROOM_PHASE] += groom_step
                value += (
                    state[_GROOM] * math.exp(0.4 * state[_BURST]) * math.sin(state[_GROOM_PHASE])
                )
            white = rng.normal()
            state[_RUMBLE] += 0.2 * (rng.normal() - state[_RUMBLE])
            state[_RUMBLE_SMOOTH] += 0.2 * (state[_RUMBLE] - state[_RUMBLE_SMOOTH])
            state[_AIR] += 0.03 * (rng.normal() - state[_AIR])
            state[_AIR_SMOOTH] += 0.03 * (state[_AIR] - state[_AIR_SMOOTH])
            value += (
                noise * (0.66 * white + 3.16 * state[_RUMBLE_SMOOTH])
                + ventilation * 11.5 * state[_AIR_SMOOTH]
            )
            state[_SAMPLE] += 1
            if humming:
                value += humming * math.sin(2 * np.pi * machine_hz * state[_SAMPLE] / RATE_HZ)
            if state[_SETTLING] > 1e-3:
                ring = math.sin(2 * np.pi * _SHAKE_HZ * state[_SAMPLE] / RATE_HZ)
                value += state[_SHAKE] * ring + state[_SETTLING]
                state[_DRIVEN_S] -= 1 / RATE_HZ
                if state[_DRIVEN_S] < 0:
                    state[_SHAKE] *= 1 - 1 / (_RING_S * RATE_HZ)
                    state[_SETTLING] *= 1 - 1 / (_SETTLING_S * RATE_HZ)
            out[tick, i] = value
    return out


class PiezoSensor:
    """The piezo sensor under one individual.

    The seed sets the animal's rate of breathing, how regular that is, and its vigour. `traits`
    take it further from the usual animal.
    """

    def __init__(
        self,
        species: str = "mouse",
        seed: int = 0,
        room: Room | None = None,
        traits: Traits | None = None,
    ) -> None:
        traits = traits or Traits()
        self._rng = rng = np.random.default_rng([seed, 6])
        self.breath_hz = traits.rate * rng.uniform(*_BREATH_HZ[species])
        self._breaths = _BREATHS * [1, 1, *rng.uniform(0.7, 1.3, 2)]
        self._breaths[Mode.NREM : Mode.REM, 2:] *= traits.nrem_irregularity
        self._breaths[Mode.REM, 2:] *= traits.rem_irregularity
        self._breaths[Mode.QUIET, 2:] *= traits.still_irregularity
        self._breaths[Mode.QUIET, :2] *= traits.still_rate, traits.still_depth
        harmonic, vigour = traits.harmonic * rng.uniform(0.1, 0.6), rng.uniform(3, 10)
        self._body = np.array(
            [self.breath_hz, harmonic, traits.vigour * vigour, *_GROOMING_HZ[species]]
        )
        calming = math.exp(-1 / (TICKS_PER_S * traits.calming_s)) if traits.calming_s else 0
        shape = traits.drift, traits.wander, traits.skew_rad, traits.third_harmonic, traits.posture
        self._traits = np.array([*shape, traits.fidgeting, 0.15 * traits.quickness, calming])
        self._state = np.zeros(_SETTLING + 1)
        self._state[_HZ] = self.breath_hz
        self.room = room or Room()

    def shake(self, strength: float, driven_s: float) -> None:
        """Add the artefact of a stimulus that drives the cage for `driven_s`."""
        self._state[_SHAKE:] = _SHAKE_BREATHS * strength, driven_s, _SETTLING_BREATHS * strength

    def render(self, modes: np.ndarray) -> Floats:
        """Return the samples of a tick for each mode, in units of the peak of a breath."""
        room, first = self.room, self._state[_SAMPLE]
        numbers = [room.noise, room.ventilation, room.machine, room.machine_hz, room.machine_s]
        samples = _render(
            modes.astype(np.int64),
            self._breaths,
            self._body,
            self._traits,
            np.array(numbers, float),
            self._state,
            self._rng,
        )
        pressure = np.asarray(samples).ravel()
        for source in room.vibrations:
            pressure += source.at((first + np.arange(len(pressure))) / RATE_HZ)
        return pressure


def modes_of(hypnogram: Hypnogram, seed: int = 0, stillness: float = 1) -> np.ndarray:
    """Return a mode for each tick of a real hypnogram. Any artefact is taken for movement.

    `stillness` multiplies the odds that a waking animal is still.
    """
    rng = np.random.default_rng(seed)
    codes = hypnogram.codes_at((np.arange(int(hypnogram.end_s * TICKS_PER_S)) + 0.5) / TICKS_PER_S)
    modes = np.select([codes == NREM, codes == REM], [Mode.NREM, Mode.REM], Mode.ACTIVE)
    edges = np.flatnonzero(np.diff(modes, prepend=-1, append=-1))
    for start, stop in pairwise(edges):
        if modes[start] == Mode.REM:
            before = modes[max(0, start - rng.integers(12, 40)) : start]
            before[before == Mode.NREM] = Mode.ENTERING_REM
        elif modes[start] == Mode.ACTIVE:
            quiet = False
            for at in range(start, stop, 8):
                # An animal is mostly quiet just after it wakes, and just before it sleeps.
                to_quiet = 0.4 if min(at - start, stop - at) < 120 else 0.03
                if rng.random() < (0.1 / stillness**0.5 if quiet else to_quiet * stillness**0.5):
                    quiet = not quiet
                modes[at : min(at + 8, stop)] = Mode.QUIET if quiet else Mode.ACTIVE
    return modes
