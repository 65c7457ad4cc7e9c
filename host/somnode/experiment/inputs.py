"""Reads a cage's `input`, and the secondary cages whose piezo sensors share its board."""

import re
from pathlib import Path

from somnode.experiment import auto_template
from somnode.formats import piezo_presets
from somnode.formats.toml import Table, suggestion
from somnode.model.settings import (
    CageNames,
    CageSettings,
    InputSettings,
)
from somnode_protocol import limits, settings

SHARED_BOARD_KEY = "on_board_of"
# As the hardware's drawing has it.
DEFAULT_PIEZO_INPUT: InputSettings = {"type": settings.ANALOG, "channels": [3], "floors": 1}
_PRESETS = " or ".join(f'"{name}"' for name in piezo_presets.NAMES)


def read_input(table: Table) -> InputSettings:
    """Return the converter and the channels that an `input` table names."""
    table.allow("type", "eeg", "emg", "extra", "piezo")
    kind = table.choice("type", table.values.get("type", settings.ANALOG), list(settings.INPUTS))
    bounds, channels = (1, settings.INPUTS[kind]), []
    if "piezo" not in table or any(key in table for key in ("eeg", "emg", "extra")):
        channels = [table.whole("eeg", bounds, 1), table.whole("emg", bounds, 2)]
        channels += table.wholes("extra", bounds, [])
    sensors = table.wholes("piezo", bounds, [])
    if "piezo" in table and len(sensors) != 1:
        raise table.error(
            "piezo is the one channel of this cage's piezo sensor. Give each other sensor a cage"
            f' of its own, with {SHARED_BOARD_KEY} = "NAME".'
        )
    channels += sensors
    if len(set(channels)) < len(channels) or len(channels) > limits.CHANNELS:
        raise table.error(
            f"it uses the channels {channels}. Name up to {limits.CHANNELS}, each once."
        )
    if sensors:
        return {"type": kind, "channels": channels, "floors": 1}
    return {"type": kind, "channels": channels}


def has_only_piezo(cage: CageSettings) -> bool:
    """Return whether a cage's board has piezo sensors and no EEG."""
    return settings.is_piezo_only(dict(cage))


def template_path(table: Table, key: str, folder: Path, is_piezo: bool) -> Path:
    """Return the path of the template under a key.

    A preset keeps its plain name, unless a file beside the experiment has that name too.
    """
    if is_piezo and key not in table:
        raise table.error(
            "its piezo sensor needs a template. ",
            table.about(key, f"Add {key} = {_PRESETS}.", "Choose one under {field}."),
        )
    if auto_template.word_in(table, key, folder):
        raise table.error(
            f"only the sensor that a board acts on can be trained in the run. Give {key} a file, or"
            f" {_PRESETS}."
        )
    path = table.path(key, "m12.template", folder)
    name = table.values[key]
    preset = re.sub("[_ ]", "-", name.lower())
    if preset not in piezo_presets.NAMES or path.exists():
        return path
    if preset != name:
        raise table.error(f'there is no template "{name}". Did you mean "{preset}"?')
    return Path(name)


def secondary_cages_of(tables: dict[str, Table]) -> dict[str, list[str]]:
    """Return each cage that has its own board, with the cages that are on it too."""
    secondary: dict[str, list[str]] = {
        name: [] for name in tables if SHARED_BOARD_KEY not in tables[name]
    }
    for name, table in tables.items():
        if SHARED_BOARD_KEY in table:
            if (primary := table.name(SHARED_BOARD_KEY, "A1")) not in secondary:
                raise table.error(
                    f'{SHARED_BOARD_KEY} is "{primary}", which is not a cage with a board of its'
                    f" own. {suggestion(primary, list(secondary))}"
                )
            secondary[primary].append(name)
    return secondary


def add_secondary_cage(board: CageSettings, table: Table, names: CageNames) -> None:
    """Put a secondary cage's piezo sensor into a board's settings."""
    table.allow("animal", "group", "template", "input", SHARED_BOARD_KEY)
    primary = board["cage"]
    if not has_only_piezo(board):
        raise table.error(
            f"only piezo cages can share a board. Give {primary} input = {{ piezo = 1 }}, say."
        )
    if any("stimulus" in phase for phase in board["phases"]):
        raise table.error(
            f"a board with several cages only records, and {primary} stimulates. Give each its own."
        )
    table.require("input", "{ piezo = 2 }")
    wiring, given = board["input"], table.table("input").allow("piezo")
    given.require("piezo", "2")
    channel = given.whole("piezo", (1, settings.INPUTS[wiring["type"]]), 0)
    if wiring["floors"] == limits.PIEZO_SENSORS:
        raise table.error(
            f"the board of {primary} has {limits.PIEZO_SENSORS} piezo sensors, which is the most."
        )
    if channel in wiring["channels"]:
        raise table.error(f"channel {channel} of the board of {primary} is taken. Name another.")
    wiring["channels"].append(channel)
    wiring["floors"] += 1
    board["guests"] = [*board.get("guests", []), names]
