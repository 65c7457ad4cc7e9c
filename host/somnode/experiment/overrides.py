"""Lays a group's and a cage's own keys over the file's."""

from somnode.experiment import phases
from somnode.experiment.actuators import ACTUATORS
from somnode.experiment.times import LIGHT_KEYS
from somnode.formats.toml import Table, suggestion
from somnode_protocol import limits

SHARED_KEYS = (*LIGHT_KEYS, "input", "limits", "sync", "adapt", "three_state")
KEYS = (*SHARED_KEYS, *phases.ACTING_KEYS, "phases")

# Naming one of these discards what was inherited for the other.
_EXCLUSIVE_KEYS = (
    ("lights_off", "light_cycle"),
    ("deprive", "during"),
    ("yoked_to", "replay"),
    ("duration", "until"),
)


def _overridden(base: dict[str, object], changes: dict[str, object]) -> dict[str, object]:
    """Return `base` with changes. Tables merge, except an input and a stimulus of another type."""
    merged = dict(base)
    of_actuators = [pair for each in ACTUATORS.values() for pair in each.exclusive_keys]
    for pair in (*_EXCLUSIVE_KEYS, *of_actuators):
        for key, other in (pair, pair[::-1]):
            if key in changes and key not in base:
                merged.pop(other, None)
    for key, value in changes.items():
        old = base.get(key)
        if isinstance(old, dict) and isinstance(value, dict) and key != "input":
            kinds = {str(each["type"]).lower() for each in (old, value) if "type" in each}
            value = _overridden(old, value) if len(kinds) < 2 else value
        merged[key] = value
    return merged


def shared_table(top: Table, layers: list[Table]) -> Table:
    """Return the file's keys that hold for a whole run, with a cage's overrides.

    `layers` are a cage's group, if it has one, and then the cage.
    """
    values, owner = top.values, top
    for layer in layers:
        if changes := {key: layer.values[key] for key in SHARED_KEYS if key in layer}:
            values, owner = _overridden(values, changes), layer
    return owner.nested(values, "")


def phase_tables(top: Table, layers: list[Table]) -> list[Table]:
    """Return a table for each phase, with the overrides of `layers` applied in turn."""
    listed = top.values.get("phases")
    if not isinstance(listed, list) or not 1 <= len(listed) <= limits.PHASES:
        raise top.error(f"it needs 1 to {limits.PHASES} phases, each under a line [[phases]].")
    tables = [top.nested(values, f"phase {n}") for n, values in enumerate(listed, 1)]
    names = [table.allow(*phases.KEYS).name("name", "baseline") for table in tables]
    acting = [any(key in each for key in ("deprive", "during", "stimulus")) for each in tables]
    for layer in layers:
        by_name = layer.table("phases")
        for name in by_name.values:
            if name not in names:
                raise by_name.error(f'there is no phase "{name}". {suggestion(name, names)}')
        general = {key: layer.values[key] for key in phases.ACTING_KEYS if key in layer}
        if general and not any(acting):
            raise layer.error(f"it sets {next(iter(general))}, and no phase stimulates.")
        for i, name in enumerate(names):
            own = by_name.table(name).allow(*phases.KEYS[1:]).values
            if own or (general and acting[i]):
                values = _overridden(
                    _overridden(tables[i].values, general if acting[i] else {}), own
                )
                tables[i] = layer.nested(values, f"phase {i + 1}")
    return tables
