"""What an experiment file asks of each board, as `check` reports it."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import cast

from somnode.experiment.actuators import actuator_of
from somnode.experiment.experiment_warnings import (
    setup_warnings,
    shared_animals,
    short_baselines,
    ungrouped_cage_warnings,
)
from somnode.experiment.explain import explain_phase, explain_run, explain_timing
from somnode.experiment.file import CageConfig, Experiment
from somnode.experiment.setup import Setup, make_setup
from somnode.experiment.suggestions import suggestions
from somnode.experiment.timetable import PhaseSpan, spans, typical_start
from somnode.model.daylight import clock_text, zone_of
from somnode.model.errors import SomnodeError
from somnode.model.messages import Message
from somnode.model.plan import CagePlan, ExperimentPlan, PhasePlan, PiezoSensorPlan, PlannedTrigger
from somnode.model.settings import (
    CageNames,
    CageSettings,
    TriggerSettings,
    input_of,
)
from somnode.model.template import suits_board_gain


def describe(experiment: Experiment, start: datetime | None = None) -> ExperimentPlan:
    """Return what each cage will do, with any warnings.

    Raises SomnodeError unless every cage's board would accept its settings.

    Phases that keep to a clock are laid out from `start`, or from now.
    """
    setups = {name: make_setup(experiment, name) for name in experiment.cages}
    now = datetime.now(UTC).replace(microsecond=0)
    for cage in experiment.cages.values():
        if cage.baseline and not cage.baseline.exists():
            raise SomnodeError(
                f"{experiment.path.name}, cage {cage.name}: its baseline, {cage.baseline}, does not"
                " exist. Check its name and folder."
            )
    cages, timetables, warnings = {}, {}, list[str]()
    for name, setup in setups.items():
        own_start = start or now
        try:
            timetables[name] = spans(setup.settings, own_start)
        except SomnodeError as error:
            if start:
                raise
            warnings.append(Message("As of now: ", error.message))
            own_start = typical_start(setup.settings)
            timetables[name] = spans(setup.settings, own_start)
        cages[name] = _cage(experiment, setup, timetables[name], own_start)
    first = next(iter(cages.values()))
    return {
        "name": experiment.name,
        "duration_s": first["duration_s"],
        "lights_on": first["lights_on"],
        "timezone": first["timezone"],
        "phases": first["phases"],
        "limits": first["limits"],
        "cages": cages,
        "warnings": [
            *warnings,
            *ungrouped_cage_warnings(experiment),
            *shared_animals(experiment),
            *setup_warnings(setups, timetables),
            *short_baselines(experiment, timetables),
        ],
        "suggestions": suggestions(setups),
    }


def _cage(
    experiment: Experiment, setup: Setup, timetable: list[PhaseSpan], start: datetime
) -> CagePlan:
    settings, template = setup.settings, setup.template
    cage = experiment.cages[settings["cage"]]
    phases = [_phase(span, experiment, setup) for span in timetable]
    local = start.astimezone(zone_of(settings)).isoformat(timespec="seconds")
    return {
        "animal": settings.get("animal"),
        "group": settings.get("group"),
        "board": cage.board,
        "input": input_of(settings),
        "template": "auto" if cage.auto_template else str(cage.template or "") or None,
        "template_sha256": template.sha256 if template else None,
        "method": template.method if template else None,
        "trained_on_board": suits_board_gain(template) if template else None,
        "floors": _recording_sensors(cage, settings),
        "assumed_start": local if "utc_offsets" in settings else None,
        "duration_s": None if phases[-1]["duration_s"] is None else round(timetable[-1].stop_s),
        "lights_on": clock_text(settings["lights_on_s"]) if "lights_on_s" in settings else None,
        "timezone": settings.get("timezone"),
        "phases": phases,
        "limits": settings["limits"],
        "explanation": list(explain_run(settings)),
    }


def _recording_sensors(cage: CageConfig, settings: CageSettings) -> list[PiezoSensorPlan]:
    """Return the piezo sensors that only record. They have the board's last channels."""
    if not cage.piezo_templates:
        return []
    owners: Sequence[CageNames] = settings.get("guests", [settings])
    channels = input_of(settings)["channels"][-len(owners) :]
    return [
        {
            "cage": owner["cage"],
            "animal": owner.get("animal"),
            "group": owner.get("group"),
            "channel": channel,
            "template": str(path),
        }
        for owner, channel, path in zip(owners, channels, cage.piezo_templates, strict=True)
    ]


def _planned_trigger(trigger: TriggerSettings) -> PlannedTrigger:
    """Return a trigger with its percentages as probabilities, as the file has them."""
    planned = {
        key.removesuffix("_percent"): value / 100 if key.endswith("_percent") else value
        for key, value in cast(dict[str, int], trigger).items()
    }
    return cast(PlannedTrigger, planned)


def _phase(span: PhaseSpan, experiment: Experiment, setup: Setup) -> PhasePlan:
    plan = span.plan
    stimulus, trigger = None, None
    if "stimulus" in plan:
        stimulus = actuator_of(plan["stimulus"]).planned(plan["stimulus"], experiment.patterns)
        trigger = _planned_trigger(plan["trigger"])
    return {
        "name": span.name,
        "start_s": round(span.start_s),
        "duration_s": round(span.stop_s - span.start_s) if "duration_s" in plan else None,
        "deprive": plan.get("deprive", []),
        "stimulus": stimulus,
        "trigger": trigger,
        "control": plan.get("control"),
        "quota_s": plan.get("quota_s"),
        "goal_percent": plan["goal_permille"] / 10 if "goal_permille" in plan else None,
        "windows": [list(window) for window in span.windows],
        "timing": explain_timing(plan, setup.settings),
        "explanation": list(explain_phase(plan, setup, experiment.patterns)),
    }
