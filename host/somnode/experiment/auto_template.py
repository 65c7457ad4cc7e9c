"""`template = "auto"`: which cages are trained on their run's own baseline, and when."""

from pathlib import Path

from somnode.experiment.timetable import PhaseSpan
from somnode.formats.toml import Table
from somnode_protocol.timebase import DAY_S

# Each word for it, and the preset that scores a piezo sensor until then.
WORDS = {"auto": "piezo-mouse", "auto-rat": "piezo-rat"}

_MOST_LEAD_S = 1800
_LEAD_SHARE = 1 / 8


def word_in(table: Table, key: str, folder: Path) -> str | None:
    """Return the word under a key, if it is one of `WORDS` and no file has that name."""
    value = table.values.get(key)
    word = value.strip().lower() if isinstance(value, str) else ""
    return word if word in WORDS and not (folder / str(value)).is_file() else None


def baseline_end_s(phases: list[PhaseSpan]) -> float:
    """Return when a template is needed: as a phase first stimulates, or else after a day."""
    first_s = next((each.start_s for each in phases if each.stimulates), None)
    return min(DAY_S, phases[-1].stop_s) if first_s is None else first_s


def training_time_s(phases: list[PhaseSpan]) -> float:
    """Return when to train, so that the template is on the board by the end of the baseline."""
    end_s = baseline_end_s(phases)
    return end_s - min(_MOST_LEAD_S, _LEAD_SHARE * end_s)
