"""What an experiment file asks of each board, as `check` reports it."""

from datetime import UTC, datetime
from typing import Any

from somnode.experiment import explain
from somnode.experiment.actuators import actuator_of
from somnode.experiment.experiment_warnings import doubts, shared_animals, ungrouped
from somnode.experiment.file import CageConfig, Experiment
from somnode.experiment.setup import Setup, make_setup
from somnode.experiment.timetable import Span, spans, typical_start
from somnode.model.daylight import clock_text, zone_of
from somnode.model.errors import SomnodeError
from somnode.model.template import is_from_a_board
from somnode_protocol.settings import DEFAULT_INPUT

# These stand at the top too, as they are for the first cage.
_SHARED = ("duration_s", "lights_on", "timezone", "phases", "limits")


def describe(experiment: Experiment, start: datetime | None = None) -> dict[str, Any]:
    """Raises SomnodeError unless every cage's board would accept its settings.

    Phases that keep to a clock are laid out from `start`, or from now.
    """
    setups = {name: make_setup(experiment, name) for name in experiment.cages}
    now = datetime.now(UTC).replace(microsecond=0)
    cages, laid_out, warnings = {}, {}, []
    for name, setup in setups.items():
        own_start = start or now
        try:
            laid_out[name] = spans(setup.settings, own_start)
        except SomnodeError as error:
            if start:
                raise
            warnings.append(f"As of now: {error}")
            own_start = typical_start(setup.settings)
            laid_out[name] = spans(setup.settings, own_start)
        cages[name] = _cage(experiment, setup, laid_out[name], own_start)
    first = next(iter(cages.values()))
    return {
        "name": experiment.name,
        **{key: first[key] for key in _SHARED},
        "cages": cages,
        "warnings": [
            *warnings,
            *ungrouped(experiment),
            *shared_animals(experiment),
            *doubts(setups, laid_out),
        ],
    }


def _cage(
    experiment: Experiment, setup: Setup, laid_out: list[Span], start: datetime
) -> dict[str, Any]:
    settings, template = setup.settings, setup.template
    cage = experiment.cages[settings["cage"]]
    phases = [_phase(span, experiment, setup) for span in laid_out]
    local = start.astimezone(zone_of(settings)).isoformat(timespec="seconds")
    return {
        "animal": settings.get("animal"),
        "group": settings.get("group"),
        "board": cage.board,
        "input": settings.get("input", DEFAULT_INPUT),
        "template": cage.template and str(cage.template),
        "template_sha256": template and template.sha256,
        "method": template and template.method,
        "trained_on_board": template and is_from_a_board(template),
        "floors": _floors(cage, settings),
        "assumed_start": local if "utc_offsets" in settings else None,
        "duration_s": None if phases[-1]["duration_s"] is None else round(laid_out[-1].stop_s),
        "lights_on": clock_text(settings["lights_on_s"]) if "lights_on_s" in settings else None,
        "timezone": settings.get("timezone"),
        "phases": phases,
        "limits": settings["limits"],
        "explanation": list(explain.whole_run(settings)),
    }


def _floors(cage: CageConfig, settings: dict[str, Any]) -> list[dict[str, Any]]:
    """Return the floors other than one that acts: one beside the EEG, or other cages'."""
    channels = settings.get("input", DEFAULT_INPUT)["channels"]
    owners = settings.get("guests", [settings])
    return [
        {key: owner.get(key) for key in ("cage", "animal", "group")}
        | {"channel": channels[i - len(owners)], "template": str(path)}
        for i, (owner, path) in enumerate(zip(owners, cage.floor_templates, strict=False))
    ]


def _phase(span: Span, experiment: Experiment, setup: Setup) -> dict[str, Any]:
    plan, trigger = span.plan, dict(span.plan.get("trigger", {}))
    stimulus = plan.get("stimulus")
    if trigger:
        trigger["min_confidence"] = trigger.pop("min_confidence_percent") / 100
    return {
        "name": span.name,
        "start_s": round(span.start_s),
        "duration_s": round(span.stop_s - span.start_s) if "duration_s" in plan else None,
        "deprive": plan.get("deprive", []),
        "stimulus": stimulus and actuator_of(stimulus).planned(stimulus, experiment.patterns),
        "trigger": trigger or None,
        "control": plan.get("control"),
        "quota_s": plan.get("quota_s"),
        "windows": [list(window) for window in span.windows],
        "timing": explain.timing(plan, setup.settings),
        "explanation": list(explain.phase(plan, setup, experiment.patterns)),
    }
