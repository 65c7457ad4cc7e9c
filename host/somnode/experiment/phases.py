"""Reads a cage's `phases`, as its board takes them."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from somnode.experiment.actuators import actuator_of
from somnode.experiment.actuators.interface import board_stimulus
from somnode.experiment.stimuli import read_stimulus
from somnode.experiment.times import read_moment
from somnode.formats.toml import Table
from somnode.model.daylight import light_cycle_s
from somnode.model.settings import (
    ControlSettings,
    DailyWindow,
    LightSettings,
    LimitSettings,
    Patterns,
    PhaseSettings,
    StimulusSettings,
    TriggerSettings,
)
from somnode_protocol import limits, rules, settings
from somnode_protocol.timebase import DAY_S

DEFAULT_REFRACTORY_S = 4
# What `anticipate = true` means.
DEFAULT_ANTICIPATE_PERCENT = 50
ACTING_KEYS = ("stimulus", "trigger", "control", "daily", "quota", "goal")
KEYS = ("name", "start", "duration", "until", "deprive", "during", *ACTING_KEYS)
# Keys of a `trigger` table, and their names in the settings.
_OPTIONAL_TIMES: dict[str, Literal["min_time_s", "rem_after_sleep_s", "every_s"]] = {
    "min_time": "min_time_s",
    "rem_after_sleep": "rem_after_sleep_s",
    "every": "every_s",
}


@dataclass(frozen=True)
class PhaseContext:
    """What a phase's keys are read against: the file's folder, and the cage's other settings."""

    folder: Path
    light: LightSettings
    limits: LimitSettings
    patterns: Patterns


def read_phases(tables: list[Table], context: PhaseContext) -> list[PhaseSettings]:
    """Return the phases that the tables describe.

    A board knows only when a phase ends, so a `start` becomes the end of what comes before.

    A control's `replay` is left as the path of its log.
    """
    phases: list[PhaseSettings] = []
    for table, following in zip(tables, [*tables[1:], None], strict=True):
        table.allow(*KEYS)
        phase: PhaseSettings = {"name": table.name("name", "baseline")}
        if "start" in table:
            start = read_moment(table, "start", context.light)
            if phases and "duration_s" not in phases[-1]:
                phases[-1]["duration_s"], phases[-1]["until"] = 1, start
            else:
                name = f"before {phase['name']}".encode()[: limits.NAME_BYTES]
                phases.append(
                    {"name": name.decode(errors="ignore"), "duration_s": 0, "until": start}
                )
        _add_stimulation(phase, table, context)
        _add_end(phase, table, following, context)
        phases.append(phase)
    if len(phases) > limits.PHASES:
        raise tables[-1].error(
            f"with the waits for each start, that makes {len(phases)} phases, and a board takes"
            f" {limits.PHASES}. Use daily for what repeats."
        )
    return phases


def _add_end(
    phase: PhaseSettings, table: Table, following: Table | None, context: PhaseContext
) -> None:
    stimulates = "stimulus" in phase
    bounds = (1, limits.STIMULATING_PHASE_S if stimulates else limits.RUN_S)
    if "until" in table:
        phase["duration_s"] = table.duration_s("duration", bounds, 1)
        phase["until"] = read_moment(table, "until", context.light)
    elif stimulates and "duration" not in table:
        raise table.error(
            "a phase that stimulates must end. ",
            table.about("duration", 'Add duration = "6h", say.', "Fill in {field}."),
        )
    elif "duration" in table or (following is not None and "start" not in following):
        phase["duration_s"] = table.duration_s("duration", bounds)


def _targets(table: Table) -> list[str]:
    key = "during" if "during" in table else "deprive"
    if key == "during":
        table.refuse("during is another word for deprive", "deprive")
    known = (*settings.DEPRIVABLE, "Sleep")
    words = (str(word).replace("_", " ").replace("-", " ") for word in table.listed(key))
    chosen = {table.choice(key, word, known) for word in words}
    if "Sleep" in chosen:
        chosen |= {"NREM", "REM"}
    if "NREM" in chosen:
        chosen.discard(settings.DEEP_NREM)
    return [stage for stage in settings.DEPRIVABLE if stage in chosen]


def follows_another_cage(control: ControlSettings) -> bool:
    """Return whether a control gets another cage's stimuli, by wire or from its log."""
    return "yoked_to" in control or "replay" in control


def is_control(control: ControlSettings) -> bool:
    """Return whether a phase is meant to leave the animal's targets alone."""
    return follows_another_cage(control) or "sham" in control or "delay_s" in control


def _add_stimulation(phase: PhaseSettings, table: Table, context: PhaseContext) -> None:
    targets, control = _targets(table), _control(table.table("control"), context.folder)
    follows = follows_another_cage(control)
    if not (targets or follows or "every" in table.table("trigger")):
        if key := next((key for key in ACTING_KEYS if key in table), None):
            what = "daily window" if key == "daily" else key
            raise table.error(f'it has a {what} and no target. Add deprive = ["REM"], say.')
        return
    table.require("stimulus", '{ type = "solenoid", pulse_ms = 50 }')
    stimulus = read_stimulus(table.table("stimulus"), context.patterns)
    trigger = _trigger(table.table("trigger"), targets, _refractory_s(stimulus, context.limits))
    phase["stimulus"], phase["trigger"] = stimulus, trigger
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
    goal_permille = _goal_permille(table, targets)
    if goal_permille and not is_control(control):
        phase["goal_permille"] = goal_permille
    if follows:  # the partner's timer, anticipation and quota are already in its stimuli
        trigger.pop("every_s", None)
        trigger.pop("anticipate_percent", None)
        phase.pop("quota_s", None)


def _goal_permille(phase: Table, targets: list[str]) -> int:
    """Return the largest share of the time that a phase aims to leave in its targets, or 0."""
    value = phase.values.get("goal", False)
    if value is False:  # which lets a cage switch off a goal that it would inherit
        return 0
    if not isinstance(value, dict):
        raise phase.error(f"goal is {value!r}. Write goal = {{ max_percent = 10 }}, say.")
    if not targets:
        raise phase.error('a goal needs a target. Add deprive = ["REM"], say.')
    table = phase.table("goal").allow("max_percent")
    table.require("max_percent", "10")
    least, most = rules.GOAL_RANGE_PERMILLE
    return round(10 * table.number("max_percent", (least / 10, most / 10)))


def _refractory_s(stimulus: StimulusSettings, welfare: LimitSettings) -> int:
    """Return the default time between tries, which for a long stimulus fits the duty cycle."""
    if not actuator_of(stimulus).waits_for_duty_cycle(stimulus):
        return DEFAULT_REFRACTORY_S
    timing = board_stimulus(stimulus)
    longest_ms = max(timing.on_ms(1 + i) for i in range(timing.top))
    return max(DEFAULT_REFRACTORY_S, math.ceil(longest_ms / 10 / welfare["duty_percent"]))


def _trigger(table: Table, targets: list[str], refractory_s: int) -> TriggerSettings:
    table.allow("refractory", "min_confidence", "anticipate", *_OPTIONAL_TIMES)
    if "REM" not in targets:
        table.refuse("REM is not a target here", "rem_after_sleep")
    if not targets:
        table.refuse("the phase has no target", "min_time", "min_confidence")
    ranges = rules.TRIGGER_RANGES
    trigger: TriggerSettings = {
        "refractory_s": table.duration_s("refractory", ranges["refractory_s"], refractory_s),
        "min_confidence_percent": table.percent("min_confidence"),
    }
    for key, setting in _OPTIONAL_TIMES.items():
        min_s, max_s = ranges[setting]
        # Zero lets a cage switch off a condition that it would inherit.
        if key in table and table.duration_s(key, (0, max_s)):
            trigger[setting] = table.duration_s(key, (min_s, max_s))
    if percent := _anticipate_percent(table, targets):
        trigger["anticipate_percent"] = percent
    return trigger


def _anticipate_percent(table: Table, targets: list[str]) -> int:
    """Return how likely REM must be to begin for the phase to act in NREM, or 0 if it does not."""
    value = table.values.get("anticipate", False)
    if value is False:
        return 0
    if value is not True and not (isinstance(value, float) and 0 < value < 1):
        raise table.error(
            table.key_name("anticipate"),
            f" is {value!r}. It must be true, false, or a probability above 0 and below 1.",
        )
    if "REM" not in targets or "NREM" in targets:
        reason = "NREM is already a target" if "REM" in targets else "REM is not a target"
        remedy = table.about("anticipate", "Remove anticipate.", "Clear {field}.")
        raise table.error(f"{reason} here, so there is no need to act before REM. ", remedy)
    least, most = rules.TRIGGER_RANGES["anticipate_percent"]
    return (
        DEFAULT_ANTICIPATE_PERCENT if value is True else min(max(round(100 * value), least), most)
    )


def _control(table: Table, folder: Path) -> ControlSettings:
    table.allow("sham", "skip", "seed", "yoked_to", "replay", "delay")
    control: ControlSettings = {"sham": True} if table.flag("sham") else {}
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


def _daily(table: Table, light: LightSettings) -> DailyWindow:
    table.allow("start", "duration", "until")
    start = read_moment(table, "start", light)
    if "utc_s" in start:
        raise table.error(
            table.key_name("start"), ' comes round each day, so it has no date. Write "ZT0", say.'
        )
    kind: Literal["zt_s", "clock_s"] = "zt_s" if "zt_s" in start else "clock_s"
    period_s = light_cycle_s(light)[1] if kind == "zt_s" else DAY_S
    if "until" not in table:
        return {**start, "duration_s": table.duration_s("duration", (1, period_s), example="6h")}
    table.refuse("until already gives the end", "duration")
    until = read_moment(table, "until", light)
    if kind not in until or until == start:
        raise table.error("start and until must differ, and be both clock or both zeitgeber times.")
    return {**start, "duration_s": (until[kind] - start[kind]) % period_s}
