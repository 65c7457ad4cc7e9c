"""A cage's `input`, and the cages whose floors share its board."""

import re
from pathlib import Path
from typing import Any

from somnode.formats import piezo_presets
from somnode.formats.toml import Table, suggestion
from somnode_protocol import limits, rules, settings

HOST_KEY = "on_board_of"
# As the hardware's drawing has it.
DEFAULT_FLOOR = {"type": settings.ANALOG, "channels": [3], "floors": 1}
_PRESETS = " or ".join(f'"{name}"' for name in piezo_presets.NAMES)


def read_input(table: Table) -> dict[str, Any]:
    table.allow("type", "eeg", "emg", "extra", "piezo")
    kind = table.choice("type", table.values.get("type", settings.ANALOG), list(settings.INPUTS))
    bounds, channels = (1, settings.INPUTS[kind]), []
    if "piezo" not in table or any(key in table for key in ("eeg", "emg", "extra")):
        channels = [table.whole("eeg", bounds, 1), table.whole("emg", bounds, 2)]
        channels += table.wholes("extra", bounds, [])
    floors = table.wholes("piezo", bounds, [])
    if "piezo" in table and len(floors) != 1:
        raise table.error(
            "piezo is the one channel of this cage's floor. Give each other floor a cage of its"
            f' own, with {HOST_KEY} = "NAME".'
        )
    channels += floors
    if len(set(channels)) < len(channels) or len(channels) > limits.CHANNELS:
        raise table.error(
            f"it uses the channels {channels}. Name up to {limits.CHANNELS}, each once."
        )
    return {"type": kind, "channels": channels} | ({"floors": 1} if floors else {})


def template_path(table: Table, key: str, folder: Path, is_floor: bool) -> Path:
    """A preset keeps its bare name, unless a file beside the experiment has that too."""
    if is_floor and key not in table:
        raise table.error(f"its floor needs a template. Add {key} = {_PRESETS}.")
    path = table.path(key, "m12.template", folder)
    name = table.values[key]
    if (
        (meant := re.sub("[_ ]", "-", name.lower())) != name
        and meant in piezo_presets.NAMES
        and not path.exists()
    ):
        raise table.error(f'there is no template "{name}". Did you mean "{meant}"?')
    return Path(name) if name in piezo_presets.NAMES and not path.exists() else path


def guests_of(tables: dict[str, Table]) -> dict[str, list[str]]:
    """Return each cage that has a board of its own, with the cages that are on it too."""
    guests: dict[str, list[str]] = {name: [] for name in tables if HOST_KEY not in tables[name]}
    for name, table in tables.items():
        if HOST_KEY in table:
            if (host := table.name(HOST_KEY, "A1")) not in guests:
                raise table.error(
                    f'{HOST_KEY} is "{host}", which is not a cage with a board of its own.'
                    f" {suggestion(host, list(guests))}"
                )
            guests[host].append(name)
    return guests


def add_guest(own: dict[str, Any], table: Table, names: dict[str, str]) -> None:
    """Put another cage's floor into a board's settings."""
    table.allow("animal", "group", "template", "input", HOST_KEY)
    host = own["cage"]
    if not rules.has_floors_alone(own):
        raise table.error(
            f"only floors can share a board. Give {host} input = {{ piezo = 1 }}, say."
        )
    if any("stimulus" in phase for phase in own["phases"]):
        raise table.error(
            f"a board with several cages only records, and {host} stimulates. Give each its own."
        )
    table.require("input", "{ piezo = 2 }")
    wiring, given = own["input"], table.table("input").allow("piezo")
    given.require("piezo", "2")
    channel = given.whole("piezo", (1, settings.INPUTS[wiring["type"]]), 0)
    if wiring["floors"] == limits.FLOORS:
        raise table.error(f"the board of {host} has {limits.FLOORS} floors, which is the most.")
    if channel in wiring["channels"]:
        raise table.error(f"channel {channel} of the board of {host} is taken. Name another.")
    own["input"] = wiring | {"channels": [*wiring["channels"], channel]}
    own["input"]["floors"] += 1
    own["guests"] = [*own.get("guests", []), names]
