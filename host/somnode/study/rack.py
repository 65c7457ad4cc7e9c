"""Many boards at once, as the Python API gives them. It runs the same workflows as the commands."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from somnode.board.discovery import given_ports
from somnode.board.link import DEFAULT_TIMEOUT_S
from somnode.model.board_results import (
    AcknowledgeResult,
    BoardResult,
    ClockResult,
    PullResult,
    PushResult,
    RackResult,
    RecordResult,
    StartResult,
    StopResult,
)
from somnode.model.errors import SomnodeError, notices
from somnode.model.paths import PathLike
from somnode.model.status import BoardStatus
from somnode.study import live, runs
from somnode.study.workflow import Workflow, require_no_failure


class Rack:
    """The boards at `ports`, or else those in `SOMNODE_PORT`, or else all of those on USB.

    Each method opens the ports, works on all of the boards at once, and closes them again. Given an
    `experiment`, it touches only the boards of that file's cages, and a cage that is absent fails.

    A board that fails holds up no other, and raises no error. Its entry in the result's `boards`
    has an `error`, its cage is in `failed`, and a notice says so.
    """

    def __init__(
        self, ports: str | Sequence[str] | None = None, *, timeout_s: float = DEFAULT_TIMEOUT_S
    ) -> None:
        self.ports: list[str] = given_ports(ports)
        self.timeout_s: float = timeout_s

    def push(self, experiment: PathLike) -> RackResult[PushResult]:
        """Upload each cage's settings and template to its board."""
        return self._run(runs.push(), experiment)

    def start(
        self, experiment: PathLike | None = None, *, force: bool = False
    ) -> RackResult[StartResult]:
        """Check each board's signal, set its clock and start its run.

        A board that differs from the `experiment` is not started. With `force`, a signal that fails
        the check gives a notice and not an error.
        """
        return self._run(runs.start(force), experiment)

    def status(self, experiment: PathLike | None = None) -> RackResult[BoardStatus]:
        """Return what each board holds and is doing, with its `differences` from any file."""
        return self._run(runs.status(), experiment)

    def stop(self, experiment: PathLike | None = None) -> RackResult[StopResult]:
        """Turn each board's outputs off and end its run."""
        return self._run(runs.stop(), experiment, runs.stopping)

    def pull(
        self,
        folder: PathLike = ".",
        experiment: PathLike | None = None,
        *,
        erase: bool = False,
        force: bool = False,
        raw: bool = False,
    ) -> RackResult[PullResult]:
        """Bring `folder` up to date with each board's logs, and with `raw` its SD card's signal.

        `erase` and `force` are as for `Board.pull`.
        """
        return self._run(runs.pull(Path(folder), erase, force, raw), experiment)

    def set_clock(
        self, experiment: PathLike | None = None, *, force: bool = False
    ) -> RackResult[ClockResult]:
        """Give each board this computer's time. `force` confirms a time that a board refused."""
        return self._run(runs.set_clock(force), experiment)

    def acknowledge(self, experiment: PathLike | None = None) -> RackResult[AcknowledgeResult]:
        """Mark each board's alarms so far as seen."""
        return self._run(runs.acknowledge(), experiment)

    def record(
        self,
        folder: PathLike,
        experiment: PathLike | None = None,
        *,
        duration_s: float | None = None,
    ) -> RackResult[RecordResult]:
        """Stream each board's signal to its own EDF+ file, for `duration_s` or until Ctrl-C."""
        return self._run(live.record_each(Path(folder), duration_s), experiment)

    def _run(
        self,
        workflow: Workflow[BoardResult],
        experiment: PathLike | None,
        adding_advice: Callable[[], AbstractContextManager[None]] = nullcontext,
    ) -> RackResult[BoardResult]:
        with adding_advice():
            result = workflow.run_on_all(self.ports, self.timeout_s, workflow.select(experiment))
        try:
            with adding_advice():
                require_no_failure(result)
        except SomnodeError as error:  # an error would hide what the other boards did
            notices.warning(error.message)
        return result
