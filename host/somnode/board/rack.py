"""Does one thing on many boards at once. A board that fails is named, and holds up no other."""

import logging
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from contextlib import closing, contextmanager
from dataclasses import dataclass
from typing import Generic, cast

from somnode.board import discovery
from somnode.board.client import BoardClient
from somnode.board.ports import open_link
from somnode.experiment.file import CageConfig, Experiment
from somnode.model.board_results import BoardResult, FailedBoard, RackResult, SkippedBoard
from somnode.model.errors import SomnodeError, notices
from somnode.model.messages import command
from somnode.support.progress import progress

_NAME_ITS_BOARD = 'a line board = "ID", with the id that ' + command("boards") + " shows."


@dataclass
class _Visit(Generic[BoardResult]):
    """What was learnt and done at one port. `in_file` is true of a board of the experiment.

    A `former` one has been taken out of the file, and was acted on all the same.
    """

    port: str | None
    board_id: str | None
    cage: str | None = None
    in_file: bool = False
    running: bool = False
    former: bool = False
    result: BoardResult | None = None
    error: str | None = None

    def entry(self) -> BoardResult | FailedBoard:
        if self.result is None:
            error = self.error or ""
            return FailedBoard(cage=self.cage, board=self.board_id, port=self.port, error=error)
        names = {"cage": self.cage, "board": self.board_id, "port": self.port, "error": None}
        return cast(BoardResult, {**self.result, **names})

    def skipped_entry(self) -> SkippedBoard:
        entry = SkippedBoard(cage=self.cage, board=self.board_id, port=self.port, error=self.error)
        if not self.error:
            entry["running"] = self.running
        return entry


class RackJob(Generic[BoardResult]):
    """One action, to be done on the boards at `ports`, or else on all of those on USB.

    With an `experiment`, only its cages are touched, and any that is absent is a failure. With
    `exclusive`, a board that the file does not name by its id waits until every port has answered,
    in case another claims the same cage. `for_others` is done on each board that is not in the
    file, and returns None if it has left that board alone.
    """

    def __init__(
        self,
        action: Callable[[BoardClient], BoardResult],
        ports: list[str],
        timeout_s: float,
        experiment: Experiment | None,
        exclusive: bool,
        for_others: Callable[[BoardClient], BoardResult | None] | None = None,
    ) -> None:
        self._for_others = for_others
        self._action: Callable[[BoardClient], BoardResult] = action
        self._ports = list(dict.fromkeys(ports)) or discovery.require_ports("ports")
        self._usb_ids = {} if ports else discovery.usb_ids()
        self._timeout_s = timeout_s
        self._experiment = experiment
        self._exclusive = exclusive
        self._identified = {port: threading.Event() for port in self._ports}
        self._cage_by_port: dict[str, str] = {}
        self._cage_by_thread: dict[int, str] = {}
        self._interrupted = threading.Event()

    def run(self, title: str) -> RackResult[BoardResult]:
        """Do the action, a thread for each port, under a progress bar. Ctrl-C reaches them all."""
        with (
            self._cages_in_notices(),
            ThreadPoolExecutor(len(self._ports)) as pool,
            progress(title, len(self._ports)) as bar,
        ):
            futures = [pool.submit(self._visit, port) for port in self._ports]
            waiting = set(futures)
            while waiting:
                try:
                    done, waiting = wait(waiting, 0.2, FIRST_COMPLETED)
                    bar.update(len(done))
                except KeyboardInterrupt:
                    self._interrupted.set()
        return self._collate([future.result() for future in futures])

    def _visit(self, port: str) -> _Visit[BoardResult]:
        visit = _Visit[BoardResult](port, self._usb_ids.get(port))
        try:
            with closing(open_link(port, self._timeout_s, self._interrupted)) as link:
                self._act(BoardClient(link), port, visit)
        except (SomnodeError, OSError) as error:
            visit.error = str(error)
        except KeyboardInterrupt:
            visit.error = "It was interrupted."
        except Exception as error:  # one board's surprise must not hide what the others did
            visit.error = f"It failed with {error!r}."
        finally:
            self._identified[port].set()
        if visit.error and not visit.cage:  # a silent board may be known by its USB id
            self._match_cage(port, visit)
        return visit

    def _act(self, board: BoardClient, port: str, visit: _Visit[BoardResult]) -> None:
        visit.board_id, visit.cage = board.id, board.cage
        cage = self._match_cage(port, visit)
        self._identified[port].set()
        if self._experiment and not cage:
            visit.running = board.status()["running"]
            if self._for_others:
                visit.former = True  # so that a failure is reported
                visit.result = self._for_others(board)
                visit.former = visit.result is not None
            return
        if cage and self._exclusive and not cage.board:
            self._require_sole_claim(cage.name)
        self._cage_by_thread[threading.get_ident()] = visit.cage or f"on {port}"
        try:
            visit.result = self._action(board)
        finally:
            del self._cage_by_thread[threading.get_ident()]

    @contextmanager
    def _cages_in_notices(self) -> Iterator[None]:
        """Begin each notice from an action with the name of its cage."""

        def add_cage(record: logging.LogRecord) -> bool:
            if cage := self._cage_by_thread.get(threading.get_ident()):
                record.msg, record.args = f"Cage {cage}: " + record.getMessage(), ()
            return True

        notices.addFilter(add_cage)
        try:
            yield
        finally:
            notices.removeFilter(add_cage)

    def _match_cage(self, port: str, visit: _Visit[BoardResult]) -> CageConfig | None:
        """Note and return the experiment's cage for a board, if it has one."""
        if not self._experiment:
            return None
        if cage := self._experiment.cage_of(visit.board_id or "", visit.cage):
            visit.cage, visit.in_file = cage.name, True
            self._cage_by_port[port] = cage.name
        return cage

    def _require_sole_claim(self, cage: str) -> None:
        for identified in self._identified.values():
            identified.wait()
        ports = [port for port in self._ports if self._cage_by_port.get(port) == cage]
        if len(ports) > 1:
            raise SomnodeError(
                f"The boards on {' and '.join(ports)} all call themselves {cage}. Give the cage ",
                _NAME_ITS_BOARD,
            )

    def _collate(self, visits: list[_Visit[BoardResult]]) -> RackResult[BoardResult]:
        skipped, chosen = [], []
        if self._experiment:
            skipped = [each.skipped_entry() for each in visits if not (each.in_file or each.former)]
            for cage in self._experiment.cages.values():
                own = [each for each in visits if each.in_file and each.cage == cage.name]
                chosen += own or [_Visit(None, cage.board, cage.name, error=_why_absent(cage))]
            chosen += [each for each in visits if each.former]
        else:
            chosen = sorted(visits, key=lambda each: discovery.cage_order(each.cage))
        return {
            "boards": [each.entry() for each in chosen],
            "failed": [str(each.cage or each.port) for each in chosen if each.result is None],
            "skipped": skipped,
        }


def _why_absent(cage: CageConfig) -> str:
    if cage.board:
        return f"Its board, {cage.board}, did not answer on any port. Check its cable and power."
    return (
        "No board that answered is this cage. Check its cable and power, or if it is new, give"
        " the cage " + _NAME_ITS_BOARD
    )
