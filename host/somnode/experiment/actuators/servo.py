"""Two servos, which swing a hanging cage or move it in a named pattern."""

from collections.abc import Mapping
from typing import ClassVar, NotRequired, TypedDict, cast

from somnode.experiment.actuators.interface import (
    MAX_STRENGTH,
    Actuator,
    Disturbance,
    RisingKey,
    board_stimulus,
    levels_of,
)
from somnode.formats.toml import Table
from somnode.model.plan import PlannedLevel, PlannedStimulus
from somnode.model.settings import Patterns, ServoPattern, StimulusLevel, StimulusSettings
from somnode_protocol import actuators, limits

DEFAULT_ANGLE_DEG = 30


class _WrittenPattern(TypedDict):
    """A pattern as an experiment file defines it. Positions are in percent of the angle."""

    step_ms: int | list[int]
    first: list[int]
    second: list[int]
    irregular: NotRequired[bool]


# From the softest to the roughest.
BUILT_IN_PATTERNS: dict[str, _WrittenPattern] = {
    "swing": {"step_ms": 300, "first": [100, -100], "second": [0, 0]},
    "circle": {"step_ms": 150, "first": [100, 0, -100, 0], "second": [0, 100, 0, -100]},
    "rattle": {"step_ms": 80, "first": [100, -100] * 4, "second": [-100, 100] * 4},
    "shake": {
        "step_ms": [60, 140, 50, 110, 70, 160, 50, 90],
        "first": [100, -70, 40, -100, 90, -30, 100, -80],
        "second": [-60, 100, -100, 30, 80, -100, -20, 100],
        "irregular": True,
    },
}


class ServoActuator(Actuator):
    """A swing to `angle_deg` that is held for `pulse_ms`, or a `pattern` of that amplitude."""

    name = actuators.SERVO
    label = "servo"
    default_pulse_ms = 200
    own_keys = ("angle_deg", "pattern")
    exclusive_keys = (("pulse_ms", "pattern"),)
    highest_caps: ClassVar[Mapping[RisingKey, int]] = {
        "pulse_ms": limits.PULSE_MS,
        "angle_deg": limits.ANGLE_DEG,
    }
    own_escalation_keys = ("patterns",)
    example_cap = "max_angle_deg = 50"
    test_pulse: ClassVar[Mapping[str, int]] = {"pulse_ms": 400, "angle_deg": 20}

    def read(self, table: Table, patterns: Patterns) -> StimulusSettings:
        """Return a swing or a pattern."""
        angle_deg = table.whole("angle_deg", (1, limits.ANGLE_DEG), DEFAULT_ANGLE_DEG)
        if "pattern" not in table:
            pulse_ms = self.read_pulse_ms(table, self.default_pulse_ms)
            return {"type": self.name, "angle_deg": angle_deg, "pulse_ms": pulse_ms}
        table.refuse("a pattern has its own timing", "pulse_ms")
        name = table.choice("pattern", table.values["pattern"], list(patterns))
        return cast(StimulusSettings, {"type": self.name, "angle_deg": angle_deg, **patterns[name]})

    def refuse_own_keys(self, table: Table) -> None:
        """Refuse an angle or a pattern of any other actuator."""
        table.refuse("only a servo has an angle or a pattern", *self.own_keys)

    def read_rougher_levels(
        self, table: Table, first: StimulusLevel, patterns: Patterns
    ) -> list[StimulusLevel]:
        """Return a level for each of the `patterns` that the table names."""
        if "steps" not in first:
            self.refuse_own_escalation_keys(table)
        known = list(patterns)
        names = [table.choice("patterns", each, known) for each in table.listed("patterns")]
        if len(names) >= limits.LEVELS:
            raise table.error(f"it may name {limits.LEVELS - 1} patterns at the most.")
        return [
            cast(StimulusLevel, {"angle_deg": first["angle_deg"], **patterns[name]})
            for name in names
        ]

    def refuse_own_escalation_keys(self, table: Table) -> None:
        """Refuse further patterns for a stimulus that is not a pattern."""
        table.refuse("the stimulus has no pattern to begin with", *self.own_escalation_keys)

    def waits_for_duty_cycle(self, stimulus: StimulusSettings) -> bool:
        """Return True for a pattern, since it is long."""
        return "steps" in stimulus

    def explain(self, stimulus: StimulusSettings, level: int, patterns: Patterns) -> str:
        """Say how the servos move."""
        own = levels_of(stimulus)[level - 1]
        if "steps" not in own:
            return f"swings the servos {own['angle_deg']} degrees for {own['pulse_ms']} ms"
        return (
            f'moves the servos in the pattern "{_pattern_name(own, patterns)}", by up to'
            f" {own['angle_deg']} degrees, for {board_stimulus(stimulus).pulse_ms(level)} ms"
        )

    def describe_first_level(self, stimulus: StimulusSettings) -> str:
        """Name the movement by its length and its angle."""
        length_ms = board_stimulus(stimulus).pulse_ms(1)
        return f"a {length_ms} ms servo movement of {stimulus['angle_deg']} degrees"

    def planned(self, stimulus: StimulusSettings, patterns: Patterns) -> PlannedStimulus:
        """Put each pattern's name in the place of its steps."""
        planned = cast(PlannedStimulus, _with_pattern_name(stimulus, patterns))
        if escalation := stimulus.get("escalate"):
            planned["escalate"] = {
                "within_s": escalation["within_s"],
                "relax_s": escalation["relax_s"],
                "levels": [_with_pattern_name(each, patterns) for each in escalation["levels"]],
            }
        return planned

    def disturbance(self, pulse_ms: int, angle_deg: int = 0) -> Disturbance:
        """Return a strength that goes by the angle. The cage shakes until the servos are back."""
        return Disturbance(
            strength=min(angle_deg / DEFAULT_ANGLE_DEG, MAX_STRENGTH),
            motor_s=pulse_ms / 1000,
            shake_s=(pulse_ms + actuators.SERVO_RETURN_MS) / 1000,
        )


def read_patterns(table: Table) -> Patterns:
    """Return the built-in patterns and those of a file's `patterns` table, by name."""
    return {
        name: _read_pattern(table.nested(values, name))
        for name, values in (BUILT_IN_PATTERNS | table.values).items()
    }


def _read_pattern(table: Table) -> ServoPattern:
    table.allow("step_ms", "first", "second", "irregular")
    table.require("first", "[100, -100]")
    first = table.wholes("first", (-100, 100), [])
    second = table.wholes("second", (-100, 100), [0] * len(first))
    table.require("step_ms", "150")
    lengths_ms = table.wholes("step_ms", (actuators.STEP_MS, limits.PULSE_MS), [])
    if len(lengths_ms) == 1:
        lengths_ms *= len(first)
    if not 1 <= len(first) == len(second) == len(lengths_ms) <= limits.PATTERN_STEPS:
        raise table.error(
            f"first, second and step_ms have {len(first)}, {len(second)} and {len(lengths_ms)}"
            f" values. Give each the same number, from 1 to {limits.PATTERN_STEPS}."
        )
    if any(each % actuators.STEP_MS for each in lengths_ms) or sum(lengths_ms) > limits.PATTERN_MS:
        raise table.error(
            f"its steps last {sum(lengths_ms)} ms in all. Each must be a multiple of"
            f" {actuators.STEP_MS} ms, and together they may last {limits.PATTERN_MS} ms."
        )
    if not any(first + second):
        raise table.error("it moves neither servo. Positions are in percent of angle_deg.")
    steps = b"".join(
        bytes([ms // actuators.STEP_MS, actuators.STEP_CENTRE + a, actuators.STEP_CENTRE + b])
        for ms, a, b in zip(lengths_ms, first, second, strict=True)
    )
    return {"steps": steps, "irregular": True} if table.flag("irregular") else {"steps": steps}


def _pattern_name(level: StimulusLevel, patterns: Patterns) -> str:
    """Return the name of a level's pattern. One of the file's own wins over a built-in twin."""
    return next(
        name
        for name, pattern in reversed(patterns.items())
        if pattern["steps"] == level["steps"] and pattern.get("irregular") == level.get("irregular")
    )


def _with_pattern_name(level: StimulusLevel, patterns: Patterns) -> PlannedLevel:
    named = cast(PlannedLevel, {key: value for key, value in level.items() if key != "steps"})
    if "steps" in level:
        named["pattern"] = _pattern_name(level, patterns)
    return named
