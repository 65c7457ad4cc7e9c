"""Warns about what in a valid experiment deserves a second look."""

from collections import Counter
from collections.abc import Iterator

from somnode.experiment.actuators.interface import board_stimulus
from somnode.experiment.auto_template import baseline_end_s
from somnode.experiment.explain import retry_s
from somnode.experiment.file import Experiment
from somnode.experiment.inputs import has_only_piezo
from somnode.experiment.phases import follows_another_cage
from somnode.experiment.setup import Setup
from somnode.experiment.timetable import PhaseSpan
from somnode.model.daylight import light_cycle_s
from somnode.model.durations import format_duration
from somnode.model.messages import Message, command
from somnode.model.settings import (
    CageSettings,
    input_of,
)
from somnode.model.template import scales_of, suits_board_gain
from somnode.support.wording import by_cage, cages, count
from somnode_protocol import actuators
from somnode_protocol.settings import DEFAULT_MASK_MS
from somnode_protocol.timebase import DAY_S

# What a Pico holds with the features of 1, 2 and 3 scorers, by `benchmarks/log_size.py`.
_FEATURE_DAYS = (5, 2, 2)
_MIN_PIEZO_MASK_MS = 500
_AMPLE_BASELINE_S = 6 * 3600
# Few bouts of a rodent's last longer.
_LONG_REM_S, _LONG_NREM_S = 90, 420


def setup_warnings(setups: dict[str, Setup], timetables: dict[str, list[PhaseSpan]]) -> list[str]:
    """Return the warnings about each cage's protocol, and about cages that share a template."""
    found = {name: list(_of_cage(setups, timetables, name)) for name in setups}
    return by_cage(found) + list(_of_rack(setups))


def ungrouped_cage_warnings(experiment: Experiment) -> Iterator[str]:
    """Warn about cages with no group, since a control animal could be deprived by mistake."""
    names = [name for name, cage in experiment.cages.items() if "group" not in cage.settings]
    if names and experiment.has_groups:
        yield f"{cages(names)}: no group is named, so no group's control or other keys apply."


def shared_animals(experiment: Experiment) -> Iterator[str]:
    """Warn about cages that name the same animal, since a group's mean counts it once."""
    cages_of_animal: dict[str, list[str]] = {}
    for cage in experiment.cages.values():
        for each in (cage.settings, *cage.settings.get("guests", ())):
            if "animal" in each:
                cages_of_animal.setdefault(each["animal"], []).append(each["cage"])
    for animal, names in cages_of_animal.items():
        if len(names) > 1:
            yield f'{cages(names)}: each has the animal "{animal}", which a mean counts as one.'


def short_baselines(experiment: Experiment, timetables: dict[str, list[PhaseSpan]]) -> list[str]:
    """Warn about cages whose own baseline may be too short to train on, or to compare with."""
    found: dict[str, list[str]] = {name: [] for name in timetables}
    for name, phases in timetables.items():
        end_s = baseline_end_s(phases)
        if experiment.cages[name].auto_template and end_s < _AMPLE_BASELINE_S:
            found[name].append(
                f"The baseline lasts only {format_duration(end_s)}, so there may be too little"
                " sleep to train a template on. A whole day is best."
            )
        cage = experiment.cages[name]
        if cage.auto_template and not cage.baseline and end_s < light_cycle_s(cage.settings)[1]:
            found[name].append(
                "The baseline is shorter than a day, so there will be a loss and a rebound only for"
                " the hours of the day that it covers."
            )
    return by_cage(found)


def _of_cage(
    setups: dict[str, Setup], timetables: dict[str, list[PhaseSpan]], name: str
) -> Iterator[str]:
    setup, own = setups[name], timetables[name]
    for span in [each for each in own if each.stimulates]:
        control = span.plan.get("control", {})
        sentences = list(_of_phase(span, setup.settings))
        if partner := control.get("yoked_to"):
            sentences += _of_yoke(span, setup, setups[partner], timetables[partner])
        elif "replay" in control:
            last_s = setup.replayed_s(control)[-1]
            if last_s >= span.stop_s - span.start_s:
                sentences.append(f"the replay lasts {format_duration(last_s)}, and is cut short.")
        yield from (Message(f'In "{span.name}" ', sentence) for sentence in sentences)
    for shared, times in Counter(span.name for span in own).items():
        if times > 1:
            yield f'{times} phases are named "{shared}", so results will be hard to tell apart.'
    for span in own[1:]:
        waits = span.plan.get("duration_s") == 0 and "utc_s" not in span.plan["until"]
        if waits and span.stop_s - span.start_s > 0.75 * light_cycle_s(setup.settings)[1]:
            yield (
                f'The wait "{span.name}" lasts {format_duration(span.stop_s - span.start_s)},'
                " because the phase before it ends after that time of day."
            )
    total_s = own[-1].stop_s if "duration_s" in own[-1].plan else own[-1].start_s
    wiring = input_of(setup.settings)
    sensors = wiring.get("floors", 0)
    scorers = sensors if has_only_piezo(setup.settings) else sensors + 1
    days = _FEATURE_DAYS[scorers - 1]
    if total_s > days * DAY_S:
        what = "a piezo sensor's statistic, breath rate and activity" if sensors else "band powers"
        yield (
            f"The run lasts over {count(days, 'day')}. A Pico may not have room for {what}"
            " beyond that; stages and stimuli have the first claim on its space."
        )


def _of_phase(span: PhaseSpan, settings: CageSettings) -> Iterator[str]:
    plan, limits = span.plan, settings["limits"]
    trigger, given, targets = (
        plan["trigger"],
        board_stimulus(plan["stimulus"]),
        plan.get("deprive", []),
    )
    if not span.windows:
        yield "the daily window never opens, so nothing is stimulated."
    if plan.get("quota_s", 0) >= min(span.stop_s - span.start_s, light_cycle_s(settings)[1]) > 0:
        yield "the quota can never be used up, so nothing is stimulated."
    if has_only_piezo(settings):
        if len(targets) == 1:
            yield (
                "a piezo sensor separates REM from NREM only by irregular breathing, which is a"
                " weak sign."
            )
        mask_ms = plan["stimulus"].get("mask_ms", DEFAULT_MASK_MS)
        if actuators.named(plan["stimulus"]["type"]).shakes and mask_ms < _MIN_PIEZO_MASK_MS:
            yield "the mask is so short that the cage's shaking may pass for a waking animal."
    control = plan.get("control", {})
    if "sham" in control or follows_another_cage(control):
        return
    for level in range(1, given.top + 1):
        period_s = given.on_ms(level) / 10 / limits["duty_percent"]
        if period_s > trigger.get("every_s", retry_s(plan, level)):
            what = "a pulse" if given.top == 1 else f"level {level}"
            if given.pulses:
                what = "a train"
            yield (
                f"the duty cycle limit allows {what} only every {period_s:g} s, so some will be"
                " withheld."
            )
            break
    if not targets and 3600 / trigger["every_s"] >= limits["stimuli_per_hour"]:
        yield "the timer alone reaches the hourly limit, so some stimuli will be withheld."
    long_s = _LONG_REM_S if targets == ["REM"] else _LONG_NREM_S
    if trigger.get("min_time_s", 0) > long_s or trigger["min_confidence_percent"] > 98:
        yield Message("the trigger may hardly ever fire. Try it with ", command("simulate"), ".")


def _of_yoke(
    span: PhaseSpan, setup: Setup, partner: Setup, theirs: list[PhaseSpan]
) -> Iterator[str]:
    name = partner.settings["cage"]
    beside = [each for each in theirs if each.windows == span.windows and each.stimulates]
    if not beside:
        yield f"the times at which it and cage {name} stimulate differ."
    elif "sham" in beside[0].plan.get("control", {}):
        yield f"cage {name} is a sham, so it passes on no stimulus."
    elif beside[0].plan["stimulus"] != span.plan["stimulus"]:
        yield f"the stimulus differs from cage {name}'s."
    ours, others = setup.settings["limits"], partner.settings["limits"]
    if any(ours[key] < others[key] for key in ("stimuli_per_hour", "duty_percent")):
        yield f"the limits are tighter than cage {name}'s, so it may get fewer stimuli."


def _of_rack(setups: dict[str, Setup]) -> Iterator[str]:
    owners: dict[bytes | str, str] = {}
    for name, setup in setups.items():
        template, animal = setup.template, setup.settings.get("animal")
        trained = template and scales_of(template)  # which a preset is not
        if template and trained and (owner := owners.setdefault(template.data, name)) != name:
            yield f"Cages {owner} and {name} share a template. Each animal needs its own."
        if animal and (owner := owners.setdefault(animal, name)) != name:
            yield f"Cages {owner} and {name} both hold the animal {animal}."
        if template and not suits_board_gain(template):
            yield Message(
                f"Cage {name}'s template was not trained on a board's own signal. ",
                command("start"),
                " will check that it fits.",
            )
