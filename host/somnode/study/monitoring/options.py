"""What a user may choose about the monitoring of a study."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from somnode.board.link import DEFAULT_TIMEOUT_S
from somnode.experiment.times import clock_s_of
from somnode.model.errors import SomnodeError
from somnode.model.messages import option

DEFAULT_EVERY_S = 60
DEFAULT_REMIND_S = 3600
DEFAULT_DIGEST = "08:00"
NOTIFY_VARIABLE = "SOMNODE_NOTIFY"


@dataclass(frozen=True)
class MonitorOptions:
    """The arguments of `run` and `monitor`, checked. Only `run` `starts` the boards."""

    starts: bool
    ports: Sequence[str] = ()
    cage: str | None = None
    notify: Sequence[str] = ()
    heartbeat: str | None = None
    every_s: float = DEFAULT_EVERY_S
    remind_s: float = DEFAULT_REMIND_S
    digest: str = DEFAULT_DIGEST
    timeout_s: float = DEFAULT_TIMEOUT_S
    duration_s: float | None = None
    force: bool = False

    def __post_init__(self) -> None:
        for name in ("every_s", "remind_s", "timeout_s", "duration_s"):
            if (value := getattr(self, name)) is not None and not 0 < value < math.inf:
                raise SomnodeError(option(name), f" must be above zero, not {value}.")
        if clock_s_of(self.digest.strip()) is None:
            raise SomnodeError(option("digest"), f' is "{self.digest}". Write it like 08:00.')

    @property
    def digest_clock_s(self) -> int:
        """The time of day of the digest, in seconds."""
        return clock_s_of(self.digest.strip()) or 0
