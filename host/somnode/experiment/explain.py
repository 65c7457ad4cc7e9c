"""Says in plain words what a board's settings will do."""

from collections.abc import Iterator
from datetime import UTC, datetime

from somnode.experiment.actuators import actuator_of
from somnode.experiment.actuators.interface import board_stimulus
from somnode.experiment.inputs import has_only_piezo
from somnode.experiment.phases import follows_another_cage, is_control
from somnode.experiment.setup import Setup
from somnode.model.daylight import clock_text, light_cycle_s, zone_of
from somnode.model.durations import format_duration
from somnode.model.settings import (
    CageSettings,
    ControlSettings,
    LightSettings,
    Moment,
    Patterns,
    PhaseSettings,
)
from somnode.support.wording import count
from somnode_firmware.control.stimulus import LOOK_TICKS, ticks_in
from somnode_protocol.timebase import DAY_S, TICKS_PER_S


def _moment(moment: Moment, settings: LightSettings) -> str:
    if "zt_s" in moment:
        hours, minutes = divmod(round(moment["zt_s"] / 60), 60)
        return f"ZT{hours}:{minutes:02}" if minutes else f"ZT{hours}"
    if "clock_s" in moment:
        return clock_text(moment["clock_s"])
    local = datetime.fromtimestamp(moment["utc_s"], UTC).astimezone(zone_of(settings))
    return f"{local:%Y-%m-%d %H:%M}"


def explain_timing(plan: PhaseSettings, settings: CageSettings) -> str:
    """Say how long a phase lasts, as in "for 6 h" or "until ZT0"."""
    if "duration_s" not in plan:
        return "until stopped"
    lasts = f"for {format_duration(plan['duration_s'])}"
    if "until" not in plan:
        return lasts
    until = f"until {_moment(plan['until'], settings)}"
    return f"{lasts} and then {until}" if plan["duration_s"] > 1 else until


def retry_s(plan: PhaseSettings, level: int = 1) -> float:
    """Return the minimum time between two tries on the animal's own state."""
    given = board_stimulus(plan["stimulus"])
    mask_ticks = given.mask_ticks(level)
    unseen_s = (mask_ticks + LOOK_TICKS) / TICKS_PER_S if mask_ticks else 0
    busy_s = ticks_in(given.length_ms(level)) / TICKS_PER_S
    return float(max(plan["trigger"]["refractory_s"], busy_s, unseen_s))


def _condition(plan: PhaseSettings) -> str:
    trigger, text = plan["trigger"], " or ".join(plan["deprive"])
    if "min_time_s" in trigger:
        text += f" that has lasted {format_duration(trigger['min_time_s'])}"
    if trigger["min_confidence_percent"]:
        text += f" with {trigger['min_confidence_percent']}% confidence"
    return text


def _each_day(settings: LightSettings) -> str:
    cycle_s = light_cycle_s(settings)[1]
    return "each day" if cycle_s == DAY_S else f"every {format_duration(cycle_s)}"


def _cause(plan: PhaseSettings, setup: Setup, action: str) -> Iterator[str]:
    trigger, control = plan["trigger"], plan.get("control", {})
    whatever = "" if "delay_s" in control else ", whatever this animal's state"
    if "yoked_to" in control:
        yield (
            f"Whenever cage {control['yoked_to']} is stimulated, {action}{whatever}. That board's"
            " YOKE pin must be wired to this one's TRIGGER."
        )
    elif "replay" in control:
        stimuli = count(len(setup.replayed_s(control)), "stimulus", "stimuli")
        yield f"At the times of the {stimuli} in the replayed log, {action}{whatever}."
    if follows_another_cage(control):
        if "train" in plan["stimulus"]:
            yield "The train stops early whenever its partner's does."
        return
    if "every_s" in trigger:
        state = f"in {_condition(plan)} only" if "deprive" in plan else "awake or asleep"
        yield f"Every {format_duration(trigger['every_s'])}, {state}, {action}."
    elif "sham" in control or "delay_s" in control:
        yield f"Once in each bout of {_condition(plan)}, {action}."
    else:
        again = f"{retry_s(plan):g} s" if retry_s(plan) < 60 else format_duration(retry_s(plan))
        yield f"On {_condition(plan)}, {action}, and tries again every {again} while it lasts."
    if "rem_after_sleep_s" in trigger:
        yield f"REM counts only after {format_duration(trigger['rem_after_sleep_s'])} of NREM."
    yield from _anticipation(plan)
    if "train" in plan["stimulus"] and "deprive" in plan and "delay_s" not in control:
        yield "The train stops as soon as the state ends."


def _anticipation(plan: PhaseSettings) -> Iterator[str]:
    trigger, targets = plan["trigger"], plan.get("deprive", [])
    if "anticipate_percent" not in trigger:
        if "REM" in targets and "NREM" not in targets:
            yield "It does not act before REM begins."
        return
    yield (
        "It acts before REM begins, which costs some NREM: NREM counts as REM once REM is"
        f" {trigger['anticipate_percent']}% likely to be about to begin."
    )
    if "min_time_s" in trigger:
        yield "The bout is timed from then."
    if trigger["min_confidence_percent"]:
        yield "The confidence is asked only of REM itself."
    if "quota_s" in plan:
        yield "Only REM itself uses up the quota."


def _goal(plan: PhaseSettings, targets: str) -> Iterator[str]:
    if "goal_permille" in plan:
        when = " once the quota is used up" if "quota_s" in plan else ""
        when += " within the daily window" if "daily" in plan else ""
        yield (
            f"The goal is at most {plan['goal_permille'] / 10:g} % of the time in {targets}{when}."
            " The board raises an alarm if its estimate for the last hour misses that."
        )
    elif targets and is_control(plan.get("control", {})):
        yield "As a control, it is held to no goal."


def _control(control: ControlSettings, targets: str) -> Iterator[str]:
    if "skip_percent" in control:
        yield (
            f"A random {control['skip_percent']}% of those occasions, drawn once a bout from seed"
            f" {control['seed']}, are logged and left unstimulated."
        )
    if "delay_s" in control and "sham" not in control:
        yield (
            f"DELAYED: each stimulus is held back until the animal has been out of {targets} for"
            f" {format_duration(control['delay_s'])}."
        )


def with_sleep_as_one_stage(plan: PhaseSettings, settings: CageSettings) -> PhaseSettings:
    """Return a phase with NREM and REM together called sleep, if a piezo sensor scores it."""
    all_sleep = has_only_piezo(settings) and {"NREM", "REM"} <= set(plan.get("deprive", ()))
    return {**plan, "deprive": ["sleep"]} if all_sleep else plan


def explain_phase(plan: PhaseSettings, setup: Setup, patterns: Patterns) -> Iterator[str]:
    """Yield sentences that say when and how a phase stimulates."""
    if "stimulus" not in plan:
        yield "Records, and gives no stimulus."
        return
    plan = with_sleep_as_one_stage(plan, setup.settings)
    stimulus, control = plan["stimulus"], plan.get("control", {})
    given, targets = board_stimulus(stimulus), " and ".join(plan.get("deprive", []))
    if "sham" in control:
        yield "SHAM: each stimulus is logged as withheld, and none is given."
    if daily := plan.get("daily"):
        often = _each_day(setup.settings if "zt_s" in daily else {})
        yield (
            f"Acts for {format_duration(daily['duration_s'])} from {_moment(daily, {})} {often},"
            " and only records in between."
        )
    if "quota_s" in plan:
        yield (
            f"Allows {format_duration(plan['quota_s'])} of {targets} {_each_day(setup.settings)},"
            " counting from the start of the phase, and acts once that is used up."
        )
    verb, action = actuator_of(stimulus).explain(stimulus, 1, patterns).split(" ", 1)
    verb = f"would {verb.removesuffix('s')}" if "sham" in control else verb
    yield from _cause(plan, setup, f"{verb} {action}")
    if (escalation := stimulus.get("escalate")) and "sham" not in control:
        cap = f"At the cap, it {actuator_of(stimulus).explain(stimulus, given.top, patterns)}."
        if follows_another_cage(control):
            yield f"Uses the level that its partner got. {cap}"
        elif "delay_s" in control:
            yield "It never escalates. To match another cage's levels, add yoked_to or replay."
        else:
            yield (
                f"Goes up one of {given.top} levels if the animal sleeps on or tries again within"
                f" {format_duration(escalation['within_s'])}, and down one for each"
                f" {format_duration(escalation['relax_s'])} of unbroken wake. {cap}"
            )
    yield from _control(control, targets)
    yield from _goal(plan, " or ".join(plan.get("deprive", [])))
    if given.mask_ticks(1) and "sham" not in control:
        yield f"Scoring is masked for {given.mask_ticks(1) / TICKS_PER_S:g} s after a stimulus."


def _light(settings: LightSettings) -> str:
    light_s, cycle_s = light_cycle_s(settings)
    on: Moment = {"clock_s": settings["lights_on_s"]}
    if "lights_on_utc_s" in settings:
        on = {"utc_s": settings["lights_on_utc_s"]}
    text = f"Lights go on at {_moment(on, settings)}, {settings.get('timezone', 'local')} time"
    if cycle_s != DAY_S or "utc_s" in on:
        text += f", and every {format_duration(cycle_s)} before and after"
    return text + (f", for {format_duration(light_s)}." if "light_s" in settings else ".")


def explain_run(settings: CageSettings) -> Iterator[str]:
    """Yield sentences on what holds for all phases, such as the light and the welfare limits."""
    if "standby" in settings:
        yield (
            "Templates are trained on the run's own baseline, shortly before it ends. That needs a"
            " computer that is monitoring the run. A cage gives no stimuli until it and any yoked"
            " partner have a template whose signal was judged fit."
        )
    if "lights_on_s" in settings:
        yield _light(settings)
    if "utc_offsets" in settings:
        yield "Times keep the offset from UTC that holds at the start, through any daylight saving."
    if sync := settings.get("sync"):
        yield (
            f"The sync output gives {sync['pulse_ms']} ms pulses at random, one every"
            f" {format_duration(sync['every_s'])} on average."
        )
    if "floors" in settings.get("input", {}):
        states = "Wake, NREM or REM-like" if "three_state" in settings else "Wake or Sleep"
        yield f"A piezo sensor is scored every 2 s, as {states}."
    if "adapt" in settings:
        yield "The scorer follows a slow change in the signal's gain, of up to 9 dB."
    if any("stimulus" in each for each in settings["phases"]):
        limits = settings["limits"]
        if has_only_piezo(settings):
            yield "No stimulus is given while the piezo sensor shows no animal."
        yield (
            f"The board gives at most {count(limits['stimuli_per_hour'], 'stimulus', 'stimuli')}"
            f" an hour, with the output on for at most {limits['duty_percent']} % of the time."
        )
        yield (
            f"After {limits['unanswered']} in a row that do not wake the animal, it raises an alarm"
            f" and pauses for {format_duration(limits['pause_s'])}, and until the animal has woken."
        )
