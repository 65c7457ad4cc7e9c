"""The daily digest: each animal's sleep, stimuli and signal over the last day."""

from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from pathlib import Path

from somnode.formats.log import read_log
from somnode.model.durations import format_duration
from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import SCORED
from somnode.model.log import Log
from somnode.support import wording
from somnode_protocol.stages import ARTIFACT, NREM, REM, SLEEP, UNSCORED
from somnode_protocol.timebase import DAY_S


def next_digest_s(after_s: float, clock_s: int, zone: tzinfo | None) -> float:
    """Return the first time after another at which the lab's clock reads `clock_s`."""
    day = datetime.fromtimestamp(after_s, zone).replace(hour=0, minute=0, second=0, microsecond=0)
    times_s = ((day + timedelta(days=days, seconds=clock_s)).timestamp() for days in range(3))
    return next(each for each in times_s if each > after_s)


def digest_lines(logs: dict[Path, str]) -> list[str]:
    """Return a paragraph for each cage in some logs. Each log comes with its board's state."""
    lines = []
    for path, state in logs.items():
        try:
            log = read_log(path)
        except SomnodeError as error:
            lines.append(str(error))
            continue
        cages = [log, *(log.others if "guests" in log.settings else ())]
        lines += [" ".join(_sentences(each, state)) for each in cages]
    return lines


def _sentences(log: Log, state: str) -> Iterator[str]:
    first_s, animal = max(0, log.duration_s - DAY_S), log.settings.get("animal")
    name = f"Cage {log.settings.get('cage', 'unknown')}" + (f", animal {animal}" if animal else "")
    length_s = log.duration_s - first_s
    yield f"{name} ({state}), over the last {format_duration(length_s)}:"
    seconds = log.hypnogram.seconds_by_code(first_s, log.duration_s)
    if scored_s := seconds[list(SCORED)].sum():
        nrem, rem, unsplit = 100 * seconds[[NREM, REM, SLEEP]] / scored_s
        stages = "" if unsplit or log.floor else f" (NREM {nrem:.0f} %, REM {rem:.1f} %)"
        part = f" of the {format_duration(scored_s)} scored" if scored_s < 0.9 * length_s else ""
        yield f"asleep for {nrem + rem + unsplit:.0f} %{part}{stages};"
    else:
        yield "sleep is not scored yet;"
    events = [each for each in log.events if each.time_s >= first_s]
    given, withheld = ([x for x in events if x.kind == kind] for kind in ("stimulus", "withheld"))
    yield f"{wording.count(len(given), 'stimulus', 'stimuli')} given, and {len(withheld)} withheld;"
    # With no template, valid signal is unscored too.
    lost_s = sum(each.details["duration_s"] or 0 for each in events if each.kind == "gap")
    invalid_s = seconds[ARTIFACT] + min(lost_s, seconds[UNSCORED])
    yield f"the signal was valid for {100 * (1 - invalid_s / max(1, length_s)):.1f} % of the time."
