"""What `push` uploads to the board of one cage, and how a board's differs from it."""

import hashlib
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cbor2

from somnode.experiment.file import CageConfig, Experiment
from somnode.experiment.inputs import DEFAULT_FLOOR
from somnode.experiment.replay import replay_entries
from somnode.formats.template import read_template
from somnode.model.daylight import clock_text, utc_offsets, zone_of
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError
from somnode.model.template import Template, body_of
from somnode_protocol import cbor, envelope, limits, piezo, rules, settings
from somnode_protocol.fields import Refusal
from somnode_protocol.template import METHODS
from somnode_protocol.timebase import TICKS_PER_S

BOARD_METHODS = (*METHODS, piezo.METHOD)


@dataclass(frozen=True)
class Setup:
    settings: dict[str, Any]
    template: Template | None
    sealed: bytes
    replay: bytes
    floors: list[Template]

    def replayed_s(self, control: dict[str, Any]) -> list[float]:
        """Return the times in its phase of the stimuli that a control replays."""
        first, count = control["replay"]
        at = len(settings.REPLAY_HEAD) + 4 * first
        entries = struct.unpack_from(f"<{count}I", self.replay, at)
        return [(each >> 4) / TICKS_PER_S for each in entries if each & 15 != settings.YOKE_CUT]


def make_setup(
    experiment: Experiment,
    name: str,
    template: Template | None = None,
    floor_template: Template | None = None,
) -> Setup:
    """Raises SomnodeError unless a board would accept it. Templates given replace the file's."""
    cage = experiment.cage(name)
    where = f"{experiment.path.name}, cage {cage.name}"
    try:
        template = template or (read_template(cage.template) if cage.template else None)
        floors = [floor_template or read_template(each) for each in cage.floor_templates]
        plan, replay = _complete(cage)
        plan = _suited(plan, template, floors)
        rules.check(plan, template is not None)
        targets = {name for phase in plan["phases"] for name in phase.get("deprive", ())}
        for i, each in enumerate([template, *floors]):
            if each:
                rules.check_template(body_of(each), targets, plan, i)
        body: dict[str, Any] = {"settings": plan} | (
            {"template": template.data} if template else {}
        )
        body |= {"floors": [each.data for each in floors]} if floors else {}
        sealed = envelope.SETUP.seal(cbor2.dumps(body, canonical=True))
        if len(sealed) > limits.UPLOAD_BYTES:
            raise SomnodeError(
                f"the settings and template take {len(sealed)} bytes, and a board holds"
                f" {limits.UPLOAD_BYTES}. Use fewer phases, and daily for what repeats."
            )
        cbor.loads(envelope.SETUP.open(sealed))
    except Refusal as refusal:
        raise SomnodeError(f"{where}: {refusal.message}.") from None
    except SomnodeError as error:
        raise SomnodeError(f"{where}: {error}") from None
    return Setup(plan, template, sealed, replay, floors)


def _suited(
    plan: dict[str, Any], template: Template | None, floors: list[Template]
) -> dict[str, Any]:
    """Add what follows from the templates, and refuse in a user's words those that do not suit."""
    if template and template.method not in BOARD_METHODS:
        raise SomnodeError(
            f"a board cannot run {template.method}, which is for scoring on this computer."
            f" Train a template with one of {', '.join(BOARD_METHODS)}."
        )
    is_floor = bool(template and template.method == piezo.METHOD)
    if is_floor and "input" not in plan:
        plan = plan | {"input": DEFAULT_FLOOR}
    alone = rules.has_floors_alone(plan)
    if is_floor and not alone:
        raise SomnodeError(
            "the template is a floor's, and the input has EEG. Write input = { piezo = 3 } for a"
            " floor alone. Beside EEG, a floor's template goes under piezo_template."
        )
    for each in [template] * alone + floors:
        if each and each.method != piezo.METHOD:
            raise SomnodeError(
                f'a floor cannot be scored by {each.method}. Name "piezo-mouse", "piezo-rat" or a'
                " template from train --method piezo."
            )
    if alone and any(len(phase.get("deprive", ())) == 1 for phase in plan["phases"]):
        return plan | {"three_state": True}
    return plan


def _complete(cage: CageConfig) -> tuple[dict[str, Any], bytes]:
    plan: dict[str, Any] = cage.settings | {"phases": []}
    entries = b""
    for phase in cage.settings["phases"]:
        if "replay" in phase.get("control", {}):
            turn = sum(each["name"] == phase["name"] for each in plan["phases"])
            own = replay_entries(phase["control"]["replay"], phase["name"], turn)
            control = phase["control"] | {"replay": [len(entries) // 4, len(own) // 4]}
            phase, entries = phase | {"control": control}, entries + own
        plan["phases"].append(phase)
    if any("until" in phase or "daily" in phase for phase in plan["phases"]):
        plan["utc_offsets"] = utc_offsets(zone_of(plan))
    if not entries:
        return plan, b""
    if (count := len(entries) // 4) > limits.REPLAY_ENTRIES:
        raise SomnodeError(f"it replays {count} stimuli, and {limits.REPLAY_ENTRIES} is the most.")
    replay = settings.REPLAY_HEAD + entries
    return plan | {"replay": {"entries": count, "sha256": hashlib.sha256(replay).digest()}}, replay


def differences(setup: Setup, stored: dict[str, Any] | None) -> list[str]:
    """Return a sentence for each way in which a board's decoded setup is not this one."""
    if stored is None:
        return ["the board has no settings"]
    # The offsets from UTC depend on the year of the push, and follow from the time zone.
    file, board = (each | {"utc_offsets": None} for each in (setup.settings, stored["settings"]))
    found = list(_compare(file, board, ""))
    if stored.get("template") != (setup.template and setup.template.data):
        found.append(
            "the board has another template"
            if "template" in stored
            else "the board has no template"
        )
    if stored.get("floors", []) != [each.data for each in setup.floors]:
        found.append("the board has another template for a floor")
    return found


def _compare(file: Any, board: Any, place: str) -> Iterator[str]:
    if file == board:
        return
    if isinstance(file, dict) and isinstance(board, dict):
        for key in file | board:
            yield from _compare(file.get(key), board.get(key), f"{place} {key}".strip())
    elif place == "phases" and len(file) == len(board):
        for ours, theirs in zip(file, board, strict=True):
            yield from _compare(ours, theirs, f'phase "{ours["name"]}":')
    elif place == "phases":
        yield f"the file has {len(file)} phases and the board {len(board)}"
    elif (
        isinstance(file, bytes) or isinstance(board, bytes) or place.endswith(("levels", "guests"))
    ):
        yield f"{place} differs"
    else:
        ours, theirs = _shown(place, file), _shown(place, board)
        yield f"{place.removesuffix('_s')} is {ours} in the file and {theirs} on the board"


def _shown(place: str, value: Any) -> str:
    if isinstance(value, int) and place.endswith("_s") and not place.endswith("utc_s"):
        clock = place.endswith(("lights_on_s", "clock_s"))
        return clock_text(value) if clock else format_duration(value)
    if isinstance(value, dict):
        return f"set ({', '.join(value)})"
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return "absent" if value is None else "set" if isinstance(value, bool) else str(value)
