"""Finds the log of an animal's earlier run, to serve as the baseline of a later one."""

from collections.abc import Sequence
from pathlib import Path

from somnode.formats.files import read_bytes
from somnode.formats.log import HEADER_BYTES, is_log, parse_log, read_log
from somnode.formats.sources import expand
from somnode.model.daylight import light_cycle_s, since_lights_on_s, since_midnight_s
from somnode.model.errors import SomnodeError
from somnode.model.log import Log
from somnode.model.paths import PathLike

_RUN_KEYS = ("board", "run", "start_utc_ms")


def earlier_run(log: Log, baselines: Sequence[PathLike]) -> tuple[Path, Log] | None:
    """Return the latest of some logs that is of the same animal and sensor, and is not this run."""
    files = [file for file in expand(map(Path, baselines)) if _part_like(log, _start_of(file))]
    parts = [(file, _part_like(log, read_log(file))) for file in files]
    dated = [(part.start, file, part) for file, part in parts if part and part.start]
    if not (dated and log.start):
        return None
    before = [each for each in dated if each[0] <= log.start]
    _, file, part = max(before or dated, key=lambda each: each[:2])
    return file, part


def _start_of(file: Path) -> Log:
    """Read as much of a log as tells whose it is."""
    start = read_bytes(file, HEADER_BYTES)
    if not is_log(file, start):
        raise SomnodeError(f"{file} cannot be a baseline, since it is not a board's log.")
    head = parse_log(start, str(file))
    return head if head.header else read_log(file)


def _part_like(log: Log, other: Log) -> Log | None:
    """Return the cage of another run that has this log's animal, or with none named its cage."""
    run, theirs = ([each.header.get(key) for key in _RUN_KEYS] for each in (log, other))
    if run == theirs or not (log.settings and other.settings):
        return None
    for part in (other, *other.others):
        named = "animal" in log.settings and "animal" in part.settings
        key = "animal" if named else "cage"
        if part.settings.get(key) == log.settings.get(key) and bool(part.floor) == bool(log.floor):
            return part
    return None


def cycle_offset_s(log: Log, earlier: Log) -> float:
    """Return how much later in the light cycle the earlier run began than this one."""
    assert log.start
    assert earlier.start
    cycle_s = light_cycle_s(log.settings)[1]
    if light_cycle_s(earlier.settings)[1] != cycle_s:
        raise SomnodeError(
            f"The baseline of cage {log.settings['cage']} had a light cycle of another length, so"
            " their hours cannot be matched."
        )
    ours = since_lights_on_s(log.settings, log.start)
    theirs = since_lights_on_s(earlier.settings, earlier.start)
    if ours is None or theirs is None:
        ours, theirs = (since_midnight_s(log.settings, x) for x in (log.start, earlier.start))
    return (theirs - ours) % cycle_s
