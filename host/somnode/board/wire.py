"""The types of the board's own replies, as far as the host reads them before converting them.

`protocol/README.md` specifies them in full. Keys that old firmware lacks are not required.
"""

from typing import NotRequired, TypedDict, cast

from somnode.board.link import Link
from somnode.model.status import InputStatus, SignalStatus
from somnode_protocol import messages


class Greeting(TypedDict):
    """What a board says of itself when it is first asked."""

    board: str
    model: str
    runtime: str
    firmware: str
    cage: str | None
    channels: list[str]
    commands: list[str]
    model_keys: NotRequired[list[str]]


class WireSignal(SignalStatus):
    """The signal's faults, and its levels beside those that the template expects, as log2 in Q8."""

    levels: list[int]
    expected: list[int] | None
    suspect: NotRequired[bool]


class WirePiezo(TypedDict):
    """What one piezo sensor shows, in the board's integers."""

    stage: str
    flat: bool
    saturated: bool
    present: bool | None
    statistic_q8: int | None
    breath_mhz: int | None
    activity_percent: int


class WireGoal(TypedDict):
    """A phase's goal and what its last hour left, in thousandths of the time that counted."""

    permille: int
    left_permille: int | None
    counted_s: int


class WireRun(TypedDict):
    """Where a run is in time, and its active alarms."""

    start_utc_ms: int | None
    start_correction_ms: NotRequired[int]
    tick: int
    alarms: list[str]


class WireStatus(TypedDict):
    """A board's reply to the command `status`."""

    running: bool
    tick: int
    run: WireRun | None
    setup_sha256: bytes | None
    signal: WireSignal
    input: InputStatus
    floors: NotRequired[list[WirePiezo]]
    unacknowledged: NotRequired[list[str]]


def wire_status(link: Link) -> WireStatus:
    """Ask a board for its status, and return it as it came."""
    return cast(WireStatus, link.request(messages.STATUS))


def run_in_progress(status: WireStatus) -> WireRun | None:
    """Return the status's run, unless it is over."""
    return status["run"] if status["running"] else None
