"""One cage as a monitor follows it: its board's status, its clock, and the copy of its log."""

import math
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from somnode.board import client, download
from somnode.board.client import BoardClient, link_of
from somnode.board.link import LinkLost
from somnode.board.timekeeping import TIME_ALARMS
from somnode.experiment.timetable import PhaseSpan, spans
from somnode.formats.log import settings_of
from somnode.model.errors import SomnodeError
from somnode.model.settings import StoredSetup
from somnode.model.status import BoardStatus, RunStatus
from somnode.study.monitoring.folder import StudyFolder
from somnode.study.monitoring.progress import CageProgress
from somnode.support import wording
from somnode_protocol.settings import AWAITING_TEMPLATE, DROPPED
from somnode_protocol.timebase import TICKS_PER_S

# Each time that a board is sent goes in its log, where it shows the drift of its clock.
_CLOCK_EVERY_S = 6 * 3600
# A phase may end this much later than was foreseen, plus this share of the wait.
_PHASE_GRACE_S, _PHASE_GRACE_SHARE = 120, 0.001


@dataclass(frozen=True)
class _PhaseEnd:
    """When a phase should be over, by this computer's monotonic clock."""

    phase: tuple[int, int, str | None]  # the run, the phase's index, and the setup
    due_s: float


class WatchedCage:
    """A cage of the experiment called `experiment`.

    `status` is the last that its board gave, at `seen_s` on the monotonic clock, and `failures`
    counts the polls that have failed since, for the reason `error`. `pace` is the seconds of its
    run in a real one, which is more than 1 only for a virtual board. With `adopts_ended`, a run of
    this experiment that is over when it is first seen belongs to the study.
    """

    def __init__(
        self,
        name: str,
        experiment: str,
        progress: CageProgress,
        folder: StudyFolder,
        adopts_ended: bool,
    ) -> None:
        self.name, self.progress = name, progress
        self._experiment, self._folder, self._adopts_ended = experiment, folder, adopts_ended
        self.board: BoardClient | None = None
        self.status: BoardStatus | None = None
        self.failures = 0
        self.error: str | None = None
        self.pull_error: str | None = None
        self.seen_s, self.pace = time.monotonic(), 1.0
        self.was_reset = False
        self._verified: set[int] = set()
        self._passed_over: int | None = None
        self._clock_sent_s = time.monotonic()
        self._phase_end: _PhaseEnd | None = None
        self._setup: tuple[str | None, StoredSetup] | None = None

    @property
    def run(self) -> RunStatus | None:
        """The study's run in progress, as it was last seen."""
        status = self.status
        run = status["run"] if status and status["running"] else None
        return run if run and str(run["number"]) in self.progress["logs"] else None

    @property
    def logs(self) -> list[Path]:
        """The copies of its logs."""
        return [self._folder.logs / name for name in self.progress["logs"].values() if name]

    @property
    def is_finished(self) -> bool:
        """Whether it has had a run, and all of its runs have ended and been pulled."""
        logs = self.progress["logs"]
        return bool(logs) and set(map(int, logs)) <= set(self.progress["complete"])

    @property
    def awaits_template(self) -> bool:
        """Whether its run gives no stimuli until it is amended."""
        return self.run is not None and self.run["standby"] == AWAITING_TEMPLATE

    @property
    def phase_is_overdue(self) -> bool:
        """Whether the board is still in a phase that should have ended."""
        return self._phase_end is not None and self.seen_s > self._phase_end.due_s

    def setup(self) -> StoredSetup:
        """Return what the board holds, which is fetched again whenever it has changed."""
        assert self.board
        assert self.status
        if not self._setup or self._setup[0] != self.status["setup_sha256"]:
            self._setup = self.status["setup_sha256"], client.download_setup(self.board.request)
        return self._setup[1]

    def timetable(self) -> list[PhaseSpan]:
        """Return the phases of the run in progress."""
        start = self.run and self.run["start"]
        return spans(self.setup()["settings"], datetime.fromisoformat(start) if start else None)

    def disconnect(self, why: str | None = None) -> None:
        """Close the link. With `why`, that counts as a poll that failed."""
        board, self.board = self.board, None
        if board:
            board.close()
        if why:
            self.failures, self.error = self.failures + 1, why

    def poll(self) -> None:
        """Ask the board for its status, give it the time if it needs that, and pull its log."""
        assert self.board
        try:
            self.refresh()
            self._keep_time(self.board)
            self.pull()
        except SomnodeError as error:
            self.disconnect(error.message)
        else:
            self.failures, self.error = 0, None

    def refresh(self) -> None:
        """Ask the board for its status, and note what has changed."""
        assert self.board
        before, before_s, progress = self.status, self.seen_s, self.progress
        status, now_s = self.board.status(), time.monotonic()
        self.status, self.seen_s, progress["board"] = status, now_s, status["board"]
        ticks = status["tick"] - before["tick"] if before else 0
        if ticks > 0 and now_s > before_s and status["model"] == "virtual":
            self.pace = max(1, ticks / TICKS_PER_S / (now_s - before_s))
        boots = status["boots"][-1]["number"]
        if progress["boots"] not in (None, boots) and progress["logs"] and not self.is_finished:
            self.was_reset = True
        progress["boots"] = boots
        if (run := status["run"]) and self._belongs(status, run):
            progress["logs"][str(run["number"])], progress["animal"] = None, status["animal"]
        if run and str(run["number"]) in progress["logs"]:
            progress["dropped"] = run["standby"] == DROPPED
            progress["waited"] = run["standby"] == AWAITING_TEMPLATE
            if "no_template" in (*run["alarms"], *status["unacknowledged"]):
                progress["late"] = True
        self._foresee_phase_end()

    def _belongs(self, status: BoardStatus, run: RunStatus) -> bool:
        """Return whether a run that the study does not have yet is one of its own."""
        assert self.board
        number, after = run["number"], self.progress["after_run"]
        if str(number) in self.progress["logs"] or number == self._passed_over:
            return False
        if status["running"]:
            return (status["experiment"], status["cage"]) == (self._experiment, self.name)
        started_here = after is not None and number > after
        if not (self._adopts_ended or started_here or self._folder.has_log(self.board.id, number)):
            return False
        # The board's present settings may have been pushed since that run.
        link, self._passed_over = link_of(self.board), number
        size = download.log_sizes(link).get(number)
        header = download.header_of(link, number, size) if size else None
        settings = settings_of(header) if header else None
        names = settings and (settings["experiment"], settings["cage"])
        return names == (self._experiment, self.name)

    def _foresee_phase_end(self) -> None:
        run, known = self.run, self._phase_end
        phase, self._phase_end = run and run["phase"], None
        if run and phase and phase["left_s"] is not None and self.status:
            key = run["number"], phase["index"], self.status["setup_sha256"]
            wait_s = phase["left_s"] * (1 + _PHASE_GRACE_SHARE) + _PHASE_GRACE_S
            earliest_s = known.due_s if known and known.phase == key else math.inf
            self._phase_end = _PhaseEnd(key, min(earliest_s, self.seen_s + wait_s))

    def _keep_time(self, board: BoardClient) -> None:
        assert self.status
        is_lost = TIME_ALARMS.intersection(wording.active_alarms(self.status))
        if self.run and (is_lost or self.seen_s - self._clock_sent_s > _CLOCK_EVERY_S):
            self._offer_time(board)
            if is_lost:
                self.refresh()

    def _offer_time(self, board: BoardClient) -> None:
        self._clock_sent_s = self.seen_s
        try:
            client.offer_time(board)
        except LinkLost:
            raise
        except SomnodeError:
            pass  # a board that needs the time and will not take it has an alarm for that

    def pull(self, flush: bool = False) -> None:
        """Bring the copies of its logs up to date. With `flush`, to the last second."""
        assert self.board
        progress, link = self.progress, link_of(self.board)
        waiting = [each for each in map(int, progress["logs"]) if each not in progress["complete"]]
        running = self.run["number"] if self.run else None
        try:
            if waiting and not running:
                self._offer_time(self.board)  # a last pair for the log
            sizes = download.log_sizes(link, flush) if waiting else {}
            for number in waiting:
                if number in sizes:  # or else it has been erased, once it was pulled
                    self._pull_one(number, sizes[number], ended=number != running)
                if number != running:
                    progress["complete"].append(number)
            self.pull_error = None
        except LinkLost:
            raise
        except (SomnodeError, OSError) as error:
            self.pull_error = str(error)

    def _pull_one(self, number: int, size: int, ended: bool) -> None:
        assert self.board
        link, name = link_of(self.board), self.progress["logs"][str(number)]
        is_trusted = number in self._verified and not ended
        self._verified.discard(number)
        grown = False
        if name and is_trusted:
            with suppress(OSError):
                grown = download.pull_growth(link, self._folder.logs / name, number, size)
        if not grown:
            path = download.pull_one(link, self.board.id, self._folder.logs, number, size)
            self.progress["logs"][str(number)] = path.name
        self._verified.add(number)

    def describe(self) -> str:
        """Say in a few words what the cage is doing."""
        run = self.run
        if self.is_finished:
            return "finished"
        if self.failures:
            return "not answering"
        if not (run and run["phase"]):
            return "not started"
        states = {"paused": run["paused"], "dropped": self.progress["dropped"]}
        states["no template yet"] = self.awaits_template
        return ", ".join([run["phase"]["name"], *(word for word, is_so in states.items() if is_so)])
