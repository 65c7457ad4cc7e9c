"""What a user may choose about an analysis. The defaults are those of SleepStats."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import datetime
from typing import Any

from somnode.model.errors import SomnodeError
from somnode.model.paths import PathLike

# A date and time, a time of day, or a duration from the start, as text or in seconds.
Moment = str | float | datetime

BOUT_METHODS = ("round-up", "consecutive")
HISTOGRAMS = ("time", "count")
TARGETS = ("Sleep", "NREM", "REM")
_LEAST_S = {"interval_s": 2, "window_s": 2, "step_s": 2, "actogram_s": 60}


@dataclass(frozen=True)
class AnalysisOptions:
    """`docs/analysis.md` explains each."""

    start: Moment | None = None
    end: Moment | None = None
    began: str | datetime | None = None
    timezone: str | None = None
    lights_on: Moment | None = None
    light_s: float | None = None
    cycle_s: float | None = None
    daylight_saving: bool = False
    light_sensor: bool = False
    light_threshold_lx: float = 50
    light_least_s: float = 15
    three_state: bool = False
    interval_s: float = 3600
    window_s: float = 7200
    step_s: float = 720
    actogram_s: float = 600
    min_bout_s: float = 30
    min_bout_3_s: float = 4
    bout_method: str = BOUT_METHODS[0]
    q_s: float = 256
    histogram: str = HISTOGRAMS[0]
    deprivation: tuple[Moment, Moment] | None = None
    target: str = TARGETS[0]
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    recordings: Sequence[PathLike] = ()
    channel: str | None = None
    # These were chosen now, and so stand over any that are saved beside a source.
    given: frozenset[str] = frozenset()

    def __post_init__(self) -> None:
        choices = {"bout_method": BOUT_METHODS, "histogram": HISTOGRAMS, "target": TARGETS}
        for name, known in choices.items():
            if getattr(self, name) not in known:
                raise SomnodeError(
                    f'The {name} is "{getattr(self, name)}". Choose {" or ".join(known)}.'
                )
        for name, value in vars(self).items():
            least = _LEAST_S.get(name, 0 if name in ("light_s", "light_least_s") else 0.5)
            if name.endswith("_s") and value is not None and not least <= value < math.inf:
                words = name.removesuffix("_s").replace("_", " ")
                raise SomnodeError(f"The {words} must be {least:g} s or more, not {value:g} s.")
        if self.light_s and self.light_s < 60:
            raise SomnodeError(
                f"The light would last {self.light_s:g} s. For hours, write {self.light_s:g}h."
            )
        if self.cycle_s is not None and not 3600 <= self.cycle_s <= 72 * 3600:
            raise SomnodeError("The light cycle must last from 1 h to 72 h.")


def options_of(given: Mapping[str, Any]) -> AnalysisOptions:
    known = [each.name for each in fields(AnalysisOptions) if each.name != "given"]
    if unknown := [name for name in given if name not in known]:
        raise SomnodeError(f"There is no option {unknown[0]}. There are {', '.join(known)}.")
    return AnalysisOptions(**given, given=frozenset(given))
