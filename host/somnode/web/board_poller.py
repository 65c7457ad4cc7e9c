"""One thread for each port. It follows the board there, and does what the page asks of it.

Following only reads. A board is changed by a job alone, and a stop or a hold breaks off any
other job.
"""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import closing, suppress
from typing import Any

import numpy as np

from somnode.board.client import Board, download_setup
from somnode.board.link import BoardRefusal, Link, LinkLost, NoAnswer, open_port
from somnode.methods.centroid import plane
from somnode.model.errors import THREAD_PREFIX, SomnodeError, noting
from somnode.model.hypnogram import DB_PER_LOG2
from somnode.model.template import Template, body_of
from somnode_protocol import messages
from somnode_protocol.timebase import RATE_HZ, TICK_FRAMES, TICKS_PER_S

Job = Callable[[Board], str]

_TIMEOUT_S = 4
_EVERY_S, _WATCHED_EVERY_S = 1.0, 0.25
_RETRY_S, _STRANGER_RETRY_S = 1.5, 15
_WATCHED_FOR_S = 3
_KEPT_TICKS = 30 * 60 * TICKS_PER_S
_TRACE_TICKS = 10 * TICKS_PER_S
_MOST_REPLIES = 8
NOT_STOPPED = "It was NOT stopped, since it does not answer. To be sure, cut the actuator's power."
CANNOT_HOLD = "Its firmware is too old to hold stimuli back, so they go on until the run is ended."


class BoardPoller:
    """Follows the board on one port, and carries out jobs on it in turn.

    `status` is the last that was heard, and `lost` says why it is no longer. `hold_problem` says
    why the last hold failed, and `refusal` is the board's code for refusing the last job.
    """

    def __init__(self, port: str) -> None:
        self.port = port
        self.status: dict[str, Any] | None = None
        self.lost: str | None = "Connecting"
        self.heard_at = 0.0
        self.busy: str | None = None
        self.outcome: dict[str, Any] | None = None
        self.hold_problem: str | None = None
        self.refusal: str | None = None
        self._hold_s: int | None = None
        self._jobs: deque[tuple[str, Job]] = deque()
        self._wake, self._interrupted = threading.Event(), threading.Event()
        self._lock = threading.Lock()
        self._closing = self._stopping = False
        self._watched_until = 0.0
        self._forget()
        self._thread = threading.Thread(target=self._attend, daemon=True)
        self._thread.start()

    def _forget(self) -> None:
        self._rows: deque[tuple[int, list[int]]] = deque(maxlen=_KEPT_TICKS)
        self._frames: deque[tuple[int, np.ndarray]] = deque(maxlen=_TRACE_TICKS)
        self._distances: deque[tuple[int, list[float]]] = deque(maxlen=_KEPT_TICKS)
        self._channels: list[str] = []
        self._template: tuple[str | None, dict[str, Any]] = None, {}

    def ask(self, name: str, job: Job) -> None:
        with self._lock:
            if self.lost:
                self.outcome = {"ok": False, "text": f"{name} failed: the board is not connected."}
                return
            self._jobs.append((name, job))
            self.busy, self.outcome = self.busy or name, None
        self._wake.set()

    def hold(self, seconds: int) -> None:
        """Have the board hold stimuli back for this long, ahead of any job. 0 releases the hold."""
        with self._lock:
            if self._stopping:
                return
            self._hold_s = seconds
            if seconds:
                if self._jobs:
                    self.outcome = _broken_off(self._jobs[0][0])
                self._jobs.clear()
                self._interrupted.set()
        self._wake.set()

    def stop(self) -> None:
        with self._lock:
            self._jobs.clear()
            self._hold_s = None
            self._stopping, self.busy, self.outcome = True, "Stopping", None
            self._interrupted.set()
        self._wake.set()

    def close(self) -> None:
        self._closing = True
        self._interrupted.set()
        self._wake.set()

    def join(self) -> None:
        self._thread.join(2 * _TIMEOUT_S)

    def _attend(self) -> None:
        # A stop that has been asked for is carried out, even on the way out.
        while not self._closing or self._stopping:
            wait_s = _RETRY_S
            try:
                self._interrupted.clear()
                with closing(Link(open_port(self.port), _TIMEOUT_S, self._interrupted)) as link:
                    self._follow(Board(link))
            except KeyboardInterrupt:
                continue
            except Exception as error:  # whatever a board does, the others are still followed
                wait_s = (
                    _STRANGER_RETRY_S if isinstance(error, NoAnswer) and not self.status else wait_s
                )
                self._lose(str(error) if isinstance(error, SomnodeError) else repr(error))
            if not self._closing:
                self._wake.wait(wait_s)
                self._wake.clear()

    def _lose(self, why: str) -> None:
        with self._lock:
            if self._stopping:
                self.outcome = {"ok": False, "text": NOT_STOPPED}
            elif self.busy:
                self.outcome = {"ok": False, "text": f"{self.busy} was broken off. {why}"}
            self._jobs.clear()
            self.lost, self.busy, self._stopping, self._hold_s = why, None, False, None

    def _follow(self, board: Board) -> None:
        self._forget()
        while not self._closing or self._stopping:
            self._wake.clear()
            with suppress(KeyboardInterrupt):  # which is how a stop or a hold breaks in
                self._work(board)
                self._listen(board)
                with self._lock:
                    self.busy = self.busy if self._jobs or self._stopping else None
                watched = time.monotonic() < self._watched_until
                self._wake.wait(0 if self._jobs else _WATCHED_EVERY_S if watched else _EVERY_S)

    def _hold(self, board: Board, seconds: int) -> None:
        try:
            self.hold_problem = None if board.hold(seconds) else CANNOT_HOLD
        except BoardRefusal as refusal:
            self.hold_problem = f"Stimuli may go on until the run is ended. {refusal}"

    def _work(self, board: Board) -> None:
        with self._lock:
            hold_s, self._hold_s = self._hold_s, None
            self._interrupted.clear()
        if hold_s is not None:
            self._hold(board, hold_s)
        with self._lock:
            stopping = self._stopping
            if stopping:
                self._interrupted.clear()
            elif not self._jobs:
                return
            name, job = ("Stopping", _stop) if stopping else self._jobs.popleft()
            self.busy = name
        threading.current_thread().name = f"{THREAD_PREFIX}{board.cage or self.port}"
        refusal = None
        with noting() as noted:
            try:
                outcome = {"ok": True, "text": " ".join([job(board), *noted])}
            except LinkLost:
                raise
            except KeyboardInterrupt:
                with self._lock:
                    self.outcome = None if self._stopping else _broken_off(name)
                raise
            except (SomnodeError, OSError) as error:
                outcome = {"ok": False, "text": str(error)}
                refusal = error.code if isinstance(error, BoardRefusal) else None
        with self._lock:
            self.refusal = refusal
            self.outcome, self._stopping = outcome, self._stopping and not stopping

    def _listen(self, board: Board) -> None:
        status = board.status()
        if self._channels != board.channels or (self._rows and self._rows[-1][0] >= status["tick"]):
            self._forget()
            self._channels = board.channels
        self.status, self.lost, self.heard_at = status, None, time.monotonic()
        self._catch_up(board, messages.DECISIONS, self._rows, lambda reply: reply["rows"])
        if time.monotonic() < self._watched_until:
            shape = -1, TICK_FRAMES, len(board.channels)
            self._catch_up(
                board,
                messages.RAW,
                self._frames,
                lambda x: np.frombuffer(x["data"], "<i2").reshape(shape),
            )
            self._measure(board, status)

    def _catch_up(
        self, board: Board, command: str, kept: deque[Any], split: Callable[[dict[str, Any]], Any]
    ) -> None:
        for _ in range(_MOST_REPLIES):
            reply = board.request(command, **{"from": kept[-1][0] + 1 if kept else 0})
            ticks = list(enumerate(split(reply), reply["tick"]))
            with self._lock:
                kept.extend(ticks)
            if reply["tick"] + len(ticks) >= reply["now"]:
                return

    def _measure(self, board: Board, status: dict[str, Any]) -> None:
        if self._template[0] != status["template_sha256"]:
            stored = download_setup(board.request).get("template") if status["cage"] else None
            self._template = status["template_sha256"], body_of(Template(stored)) if stored else {}
            self._distances.clear()
        if self._template[1].get("method") == "centroid":
            reply = board.request(messages.STATUS)
            levels_db = np.array([reply["signal"]["levels"]]) * DB_PER_LOG2 / 256
            apart = plane.distances_of(plane.points_of(self._template[1]["model"], levels_db))
            with self._lock:
                self._distances.append((reply["tick"] - 1, apart[0].round(3).tolist()))

    def live(self) -> dict[str, Any]:
        """Return what is recent, by seconds before now. Asking keeps the traces coming."""
        self._watched_until = time.monotonic() + _WATCHED_FOR_S
        with self._lock:
            rows, frames, distances = list(self._rows), list(self._frames), list(self._distances)
        now = rows[-1][0] if rows else 0
        traces = np.full((_TRACE_TICKS, TICK_FRAMES, len(self._channels)), np.nan)
        for tick, each in frames:
            if (age := frames[-1][0] - tick) < _TRACE_TICKS and each.shape == traces.shape[1:]:
                traces[-1 - age] = each
        columns = (
            traces.reshape(_TRACE_TICKS * TICK_FRAMES, -1).T.tolist() if self._channels else []
        )
        return {
            "rate_hz": RATE_HZ,
            "traces": {
                label: [None if x != x else int(x) for x in column]
                for label, column in zip(self._channels, columns, strict=False)
            },
            "decisions": [[(tick - now) / TICKS_PER_S, *row] for tick, row in rows],
            "distances": [[(tick - now) / TICKS_PER_S, *row] for tick, row in distances[-600:]],
        }


def _broken_off(job_name: str) -> dict[str, Any]:
    return {"ok": False, "text": f"{job_name} was broken off by Stop."}


def _stop(board: Board) -> str:
    run = board.stop()
    return f"Stopped run {run}. The outputs are off." if run else "The outputs are off."
