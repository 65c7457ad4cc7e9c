"""What `push` uploads to the board of one cage, and how a board's differs from it."""

import copy
import hashlib
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import cbor2

from somnode.experiment.file import Experiment
from somnode.experiment.inputs import DEFAULT_PIEZO_INPUT, has_only_piezo
from somnode.experiment.replay import ENTRY_BYTES, replay_entries, stimulus_times_s
from somnode.formats.template import read_template
from somnode.methods import PIEZO, board_method_names, method_names, method_of
from somnode.model.daylight import utc_offsets, zone_of
from somnode.model.errors import SomnodeError
from somnode.model.messages import command
from somnode.model.settings import (
    CageSettings,
    ControlSettings,
    StoredSetup,
)
from somnode.model.template import Template, body_of
from somnode.support.wording import file_differences
from somnode_protocol import cbor, envelope, limits, rules, settings
from somnode_protocol.fields import Refusal
from somnode_protocol.settings import targets_of
from somnode_protocol.template_rules import check_template

# The room that is kept for a template which is still to be trained.
_TRAINED_TEMPLATE_BYTES = 3072


@dataclass(frozen=True)
class Setup:
    """All that one board is sent. `sealed` holds the settings and the templates, encoded."""

    settings: CageSettings
    template: Template | None
    sealed: bytes
    replay: bytes
    piezo_templates: list[Template]

    def replayed_s(self, control: ControlSettings) -> list[float]:
        """Return the times in its phase of the stimuli that a control replays."""
        first, count = cast(list[int], control["replay"])
        return stimulus_times_s(self.replay, first, count)


def make_setup(
    experiment: Experiment,
    name: str,
    template: Template | None = None,
    piezo_template: Template | None = None,
) -> Setup:
    """Return what the board of the cage `name` is sent. Templates given replace the file's.

    A `template` also ends any wait for one to be trained.
    Raises SomnodeError unless a board would accept it.
    """
    cage = experiment.cage(name)
    where = f"{experiment.path.name}, cage {cage.name}"
    try:
        plan, replay = _with_replay_and_offsets(cage.settings)
        if template:
            plan.pop("standby", None)
        template = template or (read_template(cage.template) if cage.template else None)
        piezo_templates = [piezo_template or read_template(each) for each in cage.piezo_templates]
        _fit_to_templates(plan, template, piezo_templates)
        return checked_setup(plan, template, piezo_templates, replay)
    except SomnodeError as error:
        raise SomnodeError(f"{where}: ", error) from None


def checked_setup(
    plan: CageSettings, template: Template | None, piezo_templates: list[Template], replay: bytes
) -> Setup:
    """Return a setup from its parts. Raises SomnodeError unless a board would accept it."""
    try:
        rules.check(plan, template is not None)
        targets = {name for phase in plan["phases"] for name in targets_of(dict(phase))}
        for i, each in enumerate([template, *piezo_templates]):
            if each:
                check_template(dict(body_of(each)), targets, dict(plan), i)
        sealed = _seal(plan, template, piezo_templates)
    except Refusal as refusal:
        raise SomnodeError(f"{refusal.message}.") from None
    return Setup(plan, template, sealed, replay, piezo_templates)


def _seal(plan: CageSettings, template: Template | None, piezo_templates: list[Template]) -> bytes:
    """Return the bytes to upload, after checking that a board can hold and decode them."""
    stored: StoredSetup = {"settings": plan}
    if template:
        stored["template"] = template.data
    if piezo_templates:
        stored["floors"] = [each.data for each in piezo_templates]
    sealed = envelope.SETUP.seal(cbor2.dumps(stored, canonical=True))
    awaited = plan.get("standby") == settings.AWAITING_TEMPLATE and not template
    if (size := len(sealed) + awaited * _TRAINED_TEMPLATE_BYTES) > limits.UPLOAD_BYTES:
        raise SomnodeError(
            f"the settings and template take {size} bytes, and a board holds"
            f" {limits.UPLOAD_BYTES}. Use fewer phases, and daily for what repeats."
        )
    cbor.loads(envelope.SETUP.open(sealed))
    return sealed


def _fit_to_templates(
    plan: CageSettings, template: Template | None, piezo_templates: list[Template]
) -> None:
    """Add what follows from the templates, and refuse in a user's words those that do not suit."""
    if template and not method_of(template).runs_on_board:
        raise SomnodeError(
            f"a board cannot run {template.method}, which is for scoring on this computer."
            f" Train a template with one of {', '.join(board_method_names())}."
        )
    is_piezo = bool(template and method_of(template).sensor == PIEZO)
    if is_piezo and "input" not in plan:
        plan["input"] = DEFAULT_PIEZO_INPUT
    only_piezo = has_only_piezo(plan)
    if is_piezo and not only_piezo:
        raise SomnodeError(
            "the template is a piezo sensor's, and the input has EEG. Write input = { piezo = 3 }"
            " for a piezo sensor alone. Beside EEG, its template goes under piezo_template."
        )
    for each in [template, *piezo_templates] if only_piezo else piezo_templates:
        if each and method_of(each).sensor != PIEZO:
            raise SomnodeError(
                f'a piezo sensor cannot be scored by {each.method}. Name "piezo-mouse",'
                ' "piezo-rat" or a template from ',
                command("train", method=method_names(PIEZO)[0]),
                ".",
            )
    if only_piezo and any(len(phase.get("deprive", ())) == 1 for phase in plan["phases"]):
        plan["three_state"] = True


def _with_replay_and_offsets(original: CageSettings) -> tuple[CageSettings, bytes]:
    """Return a copy of the settings with all that a board needs, and any replay that they name."""
    plan = copy.deepcopy(original)
    entries = b""
    for index, phase in enumerate(plan["phases"]):
        if isinstance(log := phase.get("control", {}).get("replay"), Path):
            earlier_names = [each["name"] for each in plan["phases"][:index]]
            own = replay_entries(log, phase["name"], earlier_names.count(phase["name"]))
            phase["control"]["replay"] = [len(entries) // ENTRY_BYTES, len(own) // ENTRY_BYTES]
            entries += own
    if any("until" in phase or "daily" in phase for phase in plan["phases"]):
        plan["utc_offsets"] = utc_offsets(zone_of(plan))
    if not entries:
        return plan, b""
    if (count := len(entries) // ENTRY_BYTES) > limits.REPLAY_ENTRIES:
        raise SomnodeError(f"it replays {count} stimuli, and {limits.REPLAY_ENTRIES} is the most.")
    replay = settings.REPLAY_HEAD + entries
    plan["replay"] = {"entries": count, "sha256": hashlib.sha256(replay).digest()}
    return plan, replay


def differences(setup: Setup, stored: StoredSetup | None) -> list[str]:
    """Return a sentence for each way in which a board's decoded setup is not this one."""
    if stored is None:
        return ["the board has no settings"]
    found = file_differences(setup.settings, stored["settings"])
    if stored.get("template") != (setup.template and setup.template.data):
        found.append(
            "the board has another template"
            if "template" in stored
            else "the board has no template"
        )
    if stored.get("floors", []) != [each.data for each in setup.piezo_templates]:
        found.append("the board has another template for a piezo sensor")
    return found
