"""Does one thing on many boards at once. A board that fails is named, and holds up no other."""

import threading
from collections.abc import Callable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from contextlib import closing
from typing import Any

from somnode.board import discovery
from somnode.board.client import Board
from somnode.board.link import Link, open_port
from somnode.experiment.file import CageConfig, Experiment
from somnode.model.errors import THREAD_PREFIX, SomnodeError
from somnode.support.progress import progress

Entry = dict[str, Any]
Action = Callable[[Board], dict[str, Any]]


class Rack:
    """With an `experiment`, only its cages are touched, and any that is absent is a failure.

    With `exclusive`, a board that the file does not name by its id waits until every port has
    answered, in case another claims the same cage.
    """

    def __init__(
        self, ports: list[str], timeout_s: float, experiment: Experiment | None, exclusive: bool
    ) -> None:
        self._ports = list(dict.fromkeys(ports)) or discovery.require_ports()
        self._usb_ids = {} if ports else discovery.usb_ids()
        self._timeout_s = timeout_s
        self._experiment = experiment
        self._exclusive = exclusive
        self._greeted = {port: threading.Event() for port in self._ports}
        self._claims: dict[str, str] = {}
        self._interrupted = threading.Event()

    def run(self, task: str, action: Action) -> dict[str, Any]:
        """Return `boards`, with an `error` or the action's result for each; `failed`; `skipped`."""
        with ThreadPoolExecutor(len(self._ports)) as pool, progress(task, len(self._ports)) as bar:
            futures = [pool.submit(self._attend, port, action) for port in self._ports]
            waiting: set[Future[Entry]] = set(futures)
            while waiting:
                try:
                    done, waiting = wait(waiting, 0.2, FIRST_COMPLETED)
                    bar.update(len(done))
                except KeyboardInterrupt:
                    self._interrupted.set()
        return self._collate([future.result() for future in futures])

    def _cage_of(self, board_id: str | None, stored: str | None) -> CageConfig | None:
        return self._experiment.cage_of(board_id or "", stored) if self._experiment else None

    def _attend(self, port: str, action: Action) -> Entry:
        entry: Entry = {"cage": None, "board": self._usb_ids.get(port), "port": port, "error": None}
        try:
            with closing(Link(open_port(port), self._timeout_s, self._interrupted)) as link:
                board = Board(link)
                cage = self._cage_of(board.id, board.cage)
                entry |= {"board": board.id, "cage": cage.name if cage else board.cage}
                if cage:
                    self._claims[port] = cage.name
                self._greeted[port].set()
                if self._experiment and not cage:
                    return entry | {"running": board.status()["running"]}
                if cage and self._exclusive and not cage.board:
                    self._require_sole_claim(cage.name)
                threading.current_thread().name = THREAD_PREFIX + (entry["cage"] or f"on {port}")
                return action(board) | entry
        except (SomnodeError, OSError) as error:
            entry["error"] = str(error)
        except KeyboardInterrupt:
            entry["error"] = "It was interrupted."
        except Exception as error:  # one board's surprise must not hide what the others did
            entry["error"] = f"It failed with {error!r}."
        finally:
            self._greeted[port].set()
            threading.current_thread().name = "idle"
        if not entry["cage"] and (cage := self._cage_of(entry["board"], None)):
            entry["cage"] = self._claims[port] = cage.name
        return entry

    def _require_sole_claim(self, cage: str) -> None:
        for greeted in self._greeted.values():
            greeted.wait()
        ports = [port for port in self._ports if self._claims.get(port) == cage]
        if len(ports) > 1:
            raise SomnodeError(
                f"The boards on {' and '.join(ports)} all call themselves {cage}. Give the cage"
                ' a line board = "ID", with the id that somnode boards shows.'
            )

    def _collate(self, entries: list[Entry]) -> dict[str, Any]:
        skipped = []
        if self._experiment:
            order = list(self._experiment.cages)
            skipped = [each for each in entries if each["port"] not in self._claims]
            entries = [each for each in entries if each["port"] in self._claims]
            for cage in self._experiment.cages.values():
                if cage.name not in self._claims.values():
                    absent = {"cage": cage.name, "board": cage.board, "port": None}
                    entries.append(absent | {"error": _why_absent(cage)})
            entries.sort(key=lambda each: order.index(each["cage"]))
        else:
            entries.sort(key=lambda each: discovery.cage_order(each["cage"]))
        failed = [each["cage"] or each["port"] for each in entries if each["error"]]
        return {"boards": entries, "failed": failed, "skipped": skipped}


def _why_absent(cage: CageConfig) -> str:
    if cage.board:
        return f"Its board, {cage.board}, did not answer on any port. Check its cable and power."
    return (
        "No board that answered is this cage. Check its cable and power, or if it is new, give"
        ' the cage a line board = "ID", with the id that somnode boards shows.'
    )
