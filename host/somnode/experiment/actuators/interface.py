"""What the host needs to know of an actuator."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal, cast

from somnode.formats.toml import Table
from somnode.model.plan import PlannedStimulus
from somnode.model.settings import Patterns, StimulusLevel, StimulusSettings
from somnode_firmware.control.stimulus import Stimulus
from somnode_protocol import limits

# A number of a level that can rise as a stimulus escalates.
RisingKey = Literal["pulse_ms", "angle_deg"]

_USUAL_PULSE_MS = 50
MAX_STRENGTH = 2


@dataclass(frozen=True)
class Disturbance:
    """What one stimulus does to a simulated animal and its cage.

    A usual stimulus has a `strength` of 1. A motor adds noise to the electrodes for `motor_s`, and
    the cage shakes for `shake_s`.
    """

    strength: float
    motor_s: float
    shake_s: float


class Actuator:
    """An actuator that gives a plain pulse. A subclass names it, and overrides whatever differs."""

    # Its `type` in an experiment file, and what it is called in a sentence.
    name: ClassVar[str]
    label: ClassVar[str]
    default_pulse_ms: ClassVar[int] = _USUAL_PULSE_MS
    # The keys of a `stimulus` table that no other actuator takes, and the pairs that exclude each
    # other, so that a cage which sets one does not inherit the other.
    own_keys: ClassVar[tuple[str, ...]] = ()
    exclusive_keys: ClassVar[tuple[tuple[str, str], ...]] = ()
    # The highest cap of each number that can escalate, and any further keys of `escalate`.
    highest_caps: ClassVar[Mapping[RisingKey, int]] = {"pulse_ms": limits.PULSE_MS}
    own_escalation_keys: ClassVar[tuple[str, ...]] = ()
    example_cap: ClassVar[str] = "max_pulse_ms = 200"
    # What the self-test fires it with.
    test_pulse: ClassVar[Mapping[str, int]] = {"pulse_ms": _USUAL_PULSE_MS}

    def read(self, table: Table, patterns: Patterns) -> StimulusSettings:
        """Return the first level of a `stimulus` table. Its mask and escalation are read later."""
        return {"type": self.name, "pulse_ms": self.read_pulse_ms(table, self.default_pulse_ms)}

    def read_pulse_ms(self, table: Table, default_ms: int) -> int:
        """Return the length of the pulse in a `stimulus` table."""
        return table.whole("pulse_ms", (1, limits.PULSE_MS), default_ms)

    def refuse_own_keys(self, table: Table) -> None:
        """Raise SomnodeError if another actuator's `stimulus` table has one of `own_keys`."""
        table.refuse(f"it is for a {self.label} only", *self.own_keys)

    def read_rougher_levels(
        self, table: Table, first: StimulusLevel, patterns: Patterns
    ) -> list[StimulusLevel]:
        """Return the levels that an `escalate` table names outright, before any cap is applied."""
        return []

    def refuse_own_escalation_keys(self, table: Table) -> None:
        """Raise SomnodeError if another's `escalate` table has one of `own_escalation_keys`."""
        table.refuse(f"it is for a {self.label} only", *self.own_escalation_keys)

    def waits_for_duty_cycle(self, stimulus: StimulusSettings) -> bool:
        """Return whether, by default, it is tried again only when the duty cycle limit allows."""
        return False

    def explain(self, stimulus: StimulusSettings, level: int, patterns: Patterns) -> str:
        """Say what the board does at a level, counted from 1, as in "gives a 50 ms TTL pulse"."""
        return f"gives a {levels_of(stimulus)[level - 1]['pulse_ms']} ms {self.label} pulse"

    def describe(self, stimulus: StimulusSettings) -> str:
        """Name the stimulus for a paper's methods, as in "a 50 ms solenoid pulse"."""
        text, levels = self.describe_first_level(stimulus), len(levels_of(stimulus))
        return f"{text} (escalating over {levels} levels)" if levels > 1 else text

    def describe_first_level(self, stimulus: StimulusSettings) -> str:
        """Return the part of `describe` that leaves out the escalation."""
        return f"a {stimulus['pulse_ms']} ms {self.label} pulse"

    def planned(self, stimulus: StimulusSettings, patterns: Patterns) -> PlannedStimulus:
        """Return the stimulus as `check` reports it, with nothing that JSON cannot hold."""
        return cast(PlannedStimulus, dict(stimulus))

    def disturbance(self, pulse_ms: int, angle_deg: int = 0) -> Disturbance:
        """Return what one stimulus does to a simulated animal."""
        return Disturbance(min(pulse_ms / _USUAL_PULSE_MS, MAX_STRENGTH), 0, pulse_ms / 1000)


def levels_of(stimulus: StimulusSettings) -> list[StimulusLevel]:
    """Return a stimulus's levels, from the first up."""
    return [stimulus, *stimulus["escalate"]["levels"]] if "escalate" in stimulus else [stimulus]


def board_stimulus(stimulus: StimulusSettings) -> Stimulus:
    """Return the firmware's object for a stimulus, which knows its lengths and its masks."""
    return Stimulus(dict(stimulus))
