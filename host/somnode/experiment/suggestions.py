"""Suggests better settings for a valid experiment. Unlike a warning, a suggestion is no problem."""

from collections.abc import Iterator

from somnode.experiment.phases import is_control
from somnode.experiment.setup import Setup
from somnode.methods import method_of
from somnode.model.messages import KeyReference, Message, command
from somnode.model.settings import PhaseSettings
from somnode.model.template import body_of
from somnode.support.wording import by_cage
from somnode_protocol.template import can_anticipate

# The keys of `trigger` that have removed REM best, as a file has them.
BEST_REM_TRIGGER: dict[str, bool | float | str] = {"anticipate": True}


def suggestions(setups: dict[str, Setup]) -> list[str]:
    """Return a sentence for each setting that would serve a cage's phase better."""
    return by_cage({name: list(dict.fromkeys(_of_cage(each))) for name, each in setups.items()})


def _of_cage(setup: Setup) -> Iterator[str]:
    if _has_outdated_template(setup) and any(
        "deprive" in each for each in setup.settings["phases"]
    ):
        yield Message(
            "The template is from an earlier release. A new one from ",
            command("train"),
            " takes account of the board's own stimuli, and recognises REM sooner.",
        )
    for phase in filter(_aims_to_remove_its_targets, setup.settings["phases"]):
        yield from (Message(f'In "{phase["name"]}" ', each) for each in _of_phase(phase, setup))


def _foresees_rem(setup: Setup) -> bool:
    if not setup.template:  # it is to be trained by the default method
        return True
    return can_anticipate(dict(body_of(setup.template)))


def _has_outdated_template(setup: Setup) -> bool:
    template = setup.template
    if not template or not body_of(template).get("emg", True):  # the later keys need an EMG
        return False
    return not set(method_of(template).later_model_keys) <= set(body_of(template)["model"])


def _aims_to_remove_its_targets(phase: PhaseSettings) -> bool:
    """Return False for a control, a timer, a train of light, and sleep that is only broken up."""
    if "deprive" not in phase:
        return False
    control, trigger = phase.get("control", {}), phase["trigger"]
    lets_bouts_run = "skip_percent" in control or "every_s" in trigger or "min_time_s" in trigger
    return not (is_control(control) or lets_bouts_run or "train" in phase["stimulus"])


def _of_phase(phase: PhaseSettings, setup: Setup) -> Iterator[str]:
    only_rem = phase["deprive"] == ["REM"]
    if only_rem and _foresees_rem(setup) and "anticipate_percent" not in phase["trigger"]:
        in_file = "add anticipate = true to its trigger"
        yield Message(
            "acting before REM begins would leave less REM, at some cost in NREM. To do so, ",
            KeyReference("trigger", "anticipate", in_file, "set {field} to true"),
            ".",
        )
    if "goal_permille" not in phase:
        in_file = f"add a line such as goal = {{ max_percent = {2 if only_rem else 10} }}"
        yield Message(
            "no goal is stated. For an alarm when too much sleep is left, ",
            KeyReference("goal", "max_percent", in_file, "fill in {field}"),
            ".",
        )
