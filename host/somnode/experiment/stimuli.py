"""A phase's `stimulus`, and the servo patterns that it may name."""

from typing import Any

from somnode.formats.toml import Table
from somnode_protocol import limits, rules, settings

DEFAULT_PULSE_MS = {settings.SOLENOID: 50, settings.TTL: 50, settings.SERVO: 200}
DEFAULT_ANGLE_DEG = 30
_TRAIN_PULSE_MS = 5
_LEVELS = 4

# From the softest to the roughest, as a file would define them.
BUILT_IN: dict[str, dict[str, Any]] = {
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

Patterns = dict[str, dict[str, Any]]


def read_patterns(table: Table) -> Patterns:
    """Return each pattern's part of a board's settings, by name."""
    return {
        name: _pattern(table.nested(values, name))
        for name, values in (BUILT_IN | table.values).items()
    }


def _pattern(table: Table) -> dict[str, Any]:
    table.allow("step_ms", "first", "second", "irregular")
    table.require("first", "[100, -100]")
    first = table.wholes("first", (-100, 100), [])
    second = table.wholes("second", (-100, 100), [0] * len(first))
    table.require("step_ms", "150")
    lengths_ms = table.wholes("step_ms", (settings.STEP_MS, limits.PULSE_MS), [])
    lengths_ms *= len(first) if len(lengths_ms) == 1 else 1
    if not 1 <= len(first) == len(second) == len(lengths_ms) <= limits.PATTERN_STEPS:
        raise table.error(
            f"first, second and step_ms have {len(first)}, {len(second)} and {len(lengths_ms)}"
            f" values. Give each the same number, from 1 to {limits.PATTERN_STEPS}."
        )
    if any(each % settings.STEP_MS for each in lengths_ms) or sum(lengths_ms) > limits.PATTERN_MS:
        raise table.error(
            f"its steps last {sum(lengths_ms)} ms in all. Each must be a multiple of"
            f" {settings.STEP_MS} ms, and together they may last {limits.PATTERN_MS} ms."
        )
    if not any(first + second):
        raise table.error("it moves neither servo. Positions are in percent of angle_deg.")
    steps = b"".join(
        bytes([ms // settings.STEP_MS, settings.STEP_CENTRE + a, settings.STEP_CENTRE + b])
        for ms, a, b in zip(lengths_ms, first, second, strict=True)
    )
    return {"steps": steps} | table.flags("irregular")


def read_stimulus(table: Table, patterns: Patterns) -> dict[str, Any]:
    table.allow(
        "type", "pulse_ms", "angle_deg", "pattern", "rate_hz", "train", "mask_ms", "escalate"
    )
    kind = table.choice("type", table.text("type", settings.SOLENOID), settings.STIMULI)
    if kind != settings.SERVO:
        table.refuse("only a servo has an angle or a pattern", "angle_deg", "pattern")
    if "rate_hz" in table or "train" in table:
        return _train(table, kind)
    first: dict[str, Any] = {}
    if kind == settings.SERVO:
        first["angle_deg"] = table.whole("angle_deg", (1, limits.ANGLE_DEG), DEFAULT_ANGLE_DEG)
    if "pattern" in table:
        table.refuse("a pattern has its own timing", "pulse_ms")
        first |= patterns[table.choice("pattern", table.values["pattern"], list(patterns))]
    else:
        first["pulse_ms"] = table.whole("pulse_ms", (1, limits.PULSE_MS), DEFAULT_PULSE_MS[kind])
    stimulus = {"type": kind} | first
    if "mask_ms" in table:
        stimulus["mask_ms"] = table.whole("mask_ms", rules.MASK_RANGE_MS, 0)
    if "escalate" in table:
        stimulus["escalate"] = _escalation(table.table("escalate"), first, patterns)
    return stimulus


def _train(table: Table, kind: str) -> dict[str, Any]:
    if kind != settings.TTL:
        raise table.error('only the TTL line gives trains. Write type = "ttl".')
    table.refuse("a train neither escalates nor is masked", "escalate", "mask_ms")
    table.require("rate_hz", "20")
    table.require("train", '"10s"')
    slowest, fastest = (1e6 / each for each in reversed(rules.PERIOD_RANGE_US))
    period_us = int(round(1e6 / table.number("rate_hz", (slowest, fastest)), -2))
    pulse_ms = table.whole("pulse_ms", (1, limits.PULSE_MS), _TRAIN_PULSE_MS)
    if 2000 * pulse_ms > period_us:
        raise table.error(f"at that rate, pulse_ms may be {period_us // 2000} at the most.")
    train_s = table.duration_s("train", (1, limits.TRAIN_MS // 1000))
    pulses = min(round(1e6 * train_s / period_us), 1000 * limits.TRAIN_MS // period_us)
    if pulses < 2:
        raise table.error("the train is too short to hold two pulses. Raise train or rate_hz.")
    return {"type": kind, "pulse_ms": pulse_ms, "train": {"period_us": period_us, "pulses": pulses}}


def _escalation(table: Table, first: dict[str, Any], patterns: Patterns) -> dict[str, Any]:
    table.allow("max_pulse_ms", "max_angle_deg", "patterns", "levels", "within", "relax")
    caps = {}
    for key, most in (("pulse_ms", limits.PULSE_MS), ("angle_deg", limits.ANGLE_DEG)):
        if key not in first:
            table.refuse(f"this stimulus has no {key}", f"max_{key}")
        elif f"max_{key}" in table:
            caps[key] = table.whole(f"max_{key}", (first[key], most), most)
    if "steps" not in first:
        table.refuse("the stimulus has no pattern to begin with", "patterns")
    names = [table.choice("patterns", each, list(patterns)) for each in table.listed("patterns")]
    if not names and all(cap == first[key] for key, cap in caps.items()):
        example = "max_angle_deg = 50" if "angle_deg" in first else "max_pulse_ms = 200"
        raise table.error(f"it needs a cap above the first stimulus. Add {example}, say.")
    if len(names) >= limits.LEVELS:
        raise table.error(f"it may name {limits.LEVELS - 1} patterns at the most.")
    least = max(2, 1 + len(names))
    count = table.whole("levels", (least, limits.LEVELS), max(least, _LEVELS * bool(caps)))
    levels = []
    for step in range(1, count):
        level = dict(first)
        if rung := step * (1 + len(names)) // count:
            level = {"angle_deg": first["angle_deg"]} | patterns[names[rung - 1]]
        for key, cap in caps.items():
            level[key] = round(first[key] + (cap - first[key]) * step / (count - 1))
        levels.append(level)
    return {
        "within_s": table.duration_s("within", rules.ESCALATE_RANGES["within_s"], 30),
        "relax_s": table.duration_s("relax", rules.ESCALATE_RANGES["relax_s"], 60),
        "levels": levels,
    }
