"""A cage's `phases`, as its board takes them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from somnode.experiment.actuators import actuator_of
from somnode.experiment.actuators.interface import board_stimulus
from somnode.experiment.stimuli import read_stimulus
from somnode.experiment.times import moment
from somnode.formats.toml import Table
from somnode.model.daylight import light_cycle_s
from somnode.model.settings import Patterns, StimulusSettings
from somnode_protocol import limits, rules, settings
from somnode_protocol.timebase import DAY_S

DEFAULT_REFRACTORY_S = 4
ACTING_KEYS = ("stimulus", "trigger", "control", "daily", "quota")
KEYS = ("name", "start", "duration", "until", "deprive", "during", *ACTING_KEYS)


@dataclass(frozen=True)
class Context:
    folder: Path
    light: dict[str, Any]
    limits: dict[str, int]
    patterns: Patterns


def read_phases(tables: list[Table], context: Context) -> list[dict[str, Any]]:
    """A board knows only when a phase ends, so a `start` becomes the end of what comes before.

    A control's `replay` is left as the path of its log.
    """
    phases: list[dict[str, Any]] = []
    for table, following in zip(tables, [*tables[1:], None], strict=True):
        table.allow(*KEYS)
        phase: dict[str, Any] = {"name": table.name("name", "baseline")}
        if "start" in table:
            start = moment(table, "start", context.light)
            if phases and "duration_s" not in phases[-1]:
                phases[-1] |= {"duration_s": 1, "until": start}
            else:
                name = f"before {phase['name']}".encode()[: limits.NAME_BYTES]
                phases.append(
                    {"name": name.decode(errors="ignore"), "duration_s": 0, "until": start}
                )
        phase |= _acting(table, context)
        phases.append(phase | _end(table, following, "stimulus" in phase, context))
    if len(phases) > limits.PHASES:
        raise tables[-1].error(
            f"with the waits for each start, that makes {len(phases)} phases, and a board takes"
            f" {limits.PHASES}. Use daily for what repeats."
        )
    return phases


def _end(table: Table, following: Table | None, acts: bool, context: Context) -> dict[str, Any]:
    bounds = (1, limits.STIMULATING_PHASE_S if acts else limits.RUN_S)
    if "until" in table:
        least_s = table.duration_s("duration", bounds, 1)
        return {"duration_s": least_s, "until": moment(table, "until", context.light)}
    if "duration" not in table:
        if acts:
            raise table.error('a phase that stimulates must end. Add duration = "6h", say.')
        if following is None or "start" in following:
            return {}
    return {"duration_s": table.duration_s("duration", bounds)}


def _targets(table: Table) -> list[str]:
    key = "during" if "during" in table else "deprive"
    if key == "during":
        table.refuse("during is another word for deprive", "deprive")
    known = (*settings.DEPRIVABLE, "Sleep")
    words = (str(word).replace("_", " ").replace("-", " ") for word in table.listed(key))
    chosen = {table.choice(key, word, known) for word in words}
    chosen |= {"NREM", "REM"} if "Sleep" in chosen else set()
    chosen -= {settings.DEEP_NREM} if "NREM" in chosen else set()
    return [stage for stage in settings.DEPRIVABLE if stage in chosen]


def is_led(control: dict[str, Any]) -> bool:
    """Whether the stimuli are another cage's, by wire or from its log."""
    return "yoked_to" in control or "replay" in control


def _acting(table: Table, context: Context) -> dict[str, Any]:
    targets, control = _targets(table), _control(table.table("control"), context.folder)
    led = is_led(control)
    if not (targets or led or "every" in table.table("trigger")):
        if key := next((key for key in ACTING_KEYS if key in table), None):
            what = "daily window" if key == "daily" else key
            raise table.error(f'it has a {what} and no target. Add deprive = ["REM"], say.')
        return {}
    table.require("stimulus", '{ type = "solenoid", pulse_ms = 50 }')
    stimulus = read_stimulus(table.table("stimulus"), context.patterns)
    trigger = _trigger(table.table("trigger"), targets, _refractory_s(stimulus, context.limits))
    phase: dict[str, Any] = {"stimulus": stimulus, "trigger": trigger}
    if targets:
        phase["deprive"] = targets
    elif "quota" in table or "delay_s" in control:
        raise table.error('a quota or a delay needs a target. Add deprive = ["REM"], say.')
    if control:
        phase["control"] = control
    if "quota" in table:
        phase["quota_s"] = table.duration_s("quota", (1, light_cycle_s(context.light)[1]))
    if "daily" in table:
        phase["daily"] = _daily(table.table("daily"), context.light)
    if led:  # the partner's timer and quota are already in its stimuli
        trigger.pop("every_s", None)
        phase.pop("quota_s", None)
    return phase


def _refractory_s(stimulus: StimulusSettings, welfare: dict[str, int]) -> int:
    """A pattern is long, so by default it is not tried again until its duty cycle allows."""
    if not actuator_of(stimulus).waits_for_duty_cycle(stimulus):
        return DEFAULT_REFRACTORY_S
    made = board_stimulus(stimulus)
    longest_ms = max(made.on_ms(1 + i) for i in range(made.top))
    return max(DEFAULT_REFRACTORY_S, math.ceil(longest_ms / 10 / welfare["duty_percent"]))


def _trigger(table: Table, targets: list[str], refractory_s: int) -> dict[str, int]:
    optional = ("min_time", "rem_after_sleep", "every")
    table.allow("refractory", "min_confidence", *optional)
    if "REM" not in targets:
        table.refuse("REM is not a target here", "rem_after_sleep")
    if not targets:
        table.refuse("the phase has no target", "min_time", "min_confidence")
    ranges = rules.TRIGGER_RANGES
    trigger = {
        "refractory_s": table.duration_s("refractory", ranges["refractory_s"], refractory_s),
        "min_confidence_percent": table.percent("min_confidence"),
    }
    for key in optional:
        least_s, most_s = ranges[f"{key}_s"]
        # Zero lets a cage switch off a condition that it would inherit.
        if key in table and table.duration_s(key, (0, most_s)):
            trigger[f"{key}_s"] = table.duration_s(key, (least_s, most_s))
    return trigger


def _control(table: Table, folder: Path) -> dict[str, Any]:
    table.allow("sham", "skip", "seed", "yoked_to", "replay", "delay")
    control: dict[str, Any] = table.flags("sham")
    if skip_percent := table.percent("skip"):
        if skip_percent == 100:
            raise table.error("skip would leave out every bout. Write sham = true for that.")
        seed = table.whole("seed", rules.CONTROL_RANGES["seed"], 0)
        control |= {"skip_percent": skip_percent, "seed": seed}
    if "yoked_to" in table:
        table.refuse("a cage follows either a partner or a log", "replay")
        control["yoked_to"] = table.name("yoked_to", "A1")
    if "replay" in table:
        control["replay"] = table.path("replay", "logs/A1.somlog", folder)
    if "delay" in table:
        control["delay_s"] = table.duration_s("delay", rules.CONTROL_RANGES["delay_s"])
    return control


def _daily(table: Table, light: dict[str, Any]) -> dict[str, int]:
    table.allow("start", "duration", "until")
    start = moment(table, "start", light)
    if "utc_s" in start:
        raise table.error('start comes round each day, so it has no date. Write "ZT0", say.')
    ((kind, start_s),) = start.items()
    period_s = light_cycle_s(light)[1] if kind == "zt_s" else DAY_S
    if "until" not in table:
        return start | {"duration_s": table.duration_s("duration", (1, period_s))}
    table.refuse("until already gives the end", "duration")
    until = moment(table, "until", light)
    if kind not in until or until == start:
        raise table.error("start and until must differ, and be both clock or both zeitgeber times.")
    return start | {"duration_s": (until[kind] - start_s) % period_s}
