"""A simulated mouse or rat that answers stimuli."""

import copy

import numpy as np
from numpy.typing import NDArray

from somnode.experiment.actuators import disturbance_of
from somnode.simulation.behaviour import WAKE_PROBABILITY, Behaviour
from somnode.simulation.ideal import left_alone
from somnode.simulation.loose_lead import COLUMNS, LooseLead
from somnode.simulation.physiology import COUNTS_PER_UV, SPECIES, Physiology
from somnode.simulation.piezo_sensor import EMPTY, PiezoSensor
from somnode_protocol.timebase import DAY_S, TICK_FRAMES, TICKS_PER_S

_COUNTS_PER_BREATH = 400


class Animal:
    """A simulated individual, whose signals a virtual board can sample.

    The same species and seed give the same individual, living the same runs in turn. `truth` is its
    real stage at each tick since `restart`. With `present` false its piezo sensor shows an empty
    cage. Add a `LooseLead` to `loose_leads` to replace a channel with noise for a while. A stimulus
    keeps it awake for at least `stay_awake_s`.
    """

    responds = True

    def __init__(
        self,
        species: str = "mouse",
        seed: int = 0,
        mains_hz: float = 50,
        wake_probability: float = WAKE_PROBABILITY,
        stay_awake_s: float = 0,
    ) -> None:
        self._name, self._species = species, SPECIES[species]
        self._seed = seed
        self._wake_probability = wake_probability
        self._stay_awake_ticks = round(stay_awake_s * TICKS_PER_S)
        self._physiology = Physiology(self._species, seed, mains_hz)
        self._runs = 0
        self._piezo_sensor: PiezoSensor | None = None
        self._electrodes = self.present = True
        self.neighbours: list[Animal] = []
        self.loose_leads: list[LooseLead] = []
        self.restart()

    def wire(self, piezo_sensors: int, electrodes: bool) -> None:
        """Choose its signals. Each piezo sensor adds a column, and all but one are neighbours'."""
        self._electrodes = electrodes
        self._piezo_sensor = (
            (self._piezo_sensor or PiezoSensor(self._name, self._seed)) if piezo_sensors else None
        )
        del self.neighbours[max(0, piezo_sensors - 1) :]
        while len(self.neighbours) < piezo_sensors - 1:
            neighbour = Animal(self._name, self._seed + 100 * (1 + len(self.neighbours)))
            neighbour.wire(1, False)
            self.neighbours.append(neighbour)

    def restart(
        self, since_lights_on_s: int = 0, light_s: int = DAY_S // 2, cycle_s: int = DAY_S
    ) -> None:
        """Begin afresh, awake and rested, so that no run depends on the wait before it."""
        self._runs += 1
        self.behaviour = Behaviour(
            f"{self._seed}/{self._runs}",
            self._species.tempo,
            self._wake_probability,
            since_lights_on_s * TICKS_PER_S,
            self._stay_awake_ticks,
        )
        self.behaviour.light_ticks = light_s * TICKS_PER_S
        self.behaviour.day_ticks = cycle_s * TICKS_PER_S
        self._unstimulated = copy.deepcopy(self.behaviour)
        self._physiology.restart(np.random.default_rng([self._seed, self._runs]))
        self.truth = bytearray()
        for neighbour in self.neighbours:
            neighbour.restart(since_lights_on_s, light_s, cycle_s)

    def next_tick(self) -> NDArray[np.int16]:
        """Live for half a second, and return its frames."""
        self.behaviour.advance()
        self.truth.append(self.behaviour.stage)
        return self.sample()

    def sample(self) -> NDArray[np.int16]:
        """Return a tick of frames in the present state."""
        if not self._piezo_sensor:
            return self._sample_electrodes()
        frames = np.zeros((TICK_FRAMES, 3 + len(self.neighbours)), np.int16)
        if self._electrodes:
            frames[:, :2] = self._sample_electrodes()
        breaths = self._piezo_sensor.render(
            np.array([self.behaviour.mode if self.present else EMPTY])
        )
        frames[:, 2] = (_COUNTS_PER_BREATH * breaths).clip(-32768, 32767)
        for column, neighbour in enumerate(self.neighbours, 3):
            frames[:, column] = neighbour.next_tick()[:, 2]
        return frames

    def _sample_electrodes(self) -> NDArray[np.int16]:
        frames, tick = self._physiology.sample(self.behaviour), max(0, len(self.truth) - 1)
        for lead in self.loose_leads:
            if lead.is_loose(tick):
                frames[:, COLUMNS[lead.channel]] = lead.counts(tick, self._physiology.usual_rms())
        return frames

    def twin(self) -> Behaviour:
        """Return the same animal as the run began, to live it again with no signal."""
        return copy.deepcopy(self._unstimulated)

    def undisturbed(self) -> bytearray:
        """Return what `truth` would have been with no stimulus."""
        return left_alone(self.twin(), len(self.truth))

    def set_gain(self, gain: float) -> None:
        """Scale all that the electrodes pick up, as when they age."""
        self._physiology.counts_per_uv = COUNTS_PER_UV * gain

    def stimulate(self, pulse_ms: int, angle_deg: int = 0) -> None:
        """Disturb the animal, and put the stimulus's artefact into its signals."""
        disturbance = disturbance_of(pulse_ms, angle_deg)
        strength = disturbance.strength
        self._physiology.jolt(400 * strength, 200 * strength, disturbance.motor_s)
        if self._piezo_sensor:
            self._piezo_sensor.shake(strength, disturbance.shake_s)
        self.behaviour.stimulate(strength)
