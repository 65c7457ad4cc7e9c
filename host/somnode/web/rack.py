"""The boards that the app follows, and the requests about them."""

import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

import flask
from werkzeug.exceptions import NotFound

from somnode.board import discovery
from somnode.board.client import Board, cage_for, differences_from, upload
from somnode.board.selftest import TESTS
from somnode.experiment.file import Experiment, read_experiment, seems_named
from somnode.experiment.setup import make_setup
from somnode.model.errors import SomnodeError, noting
from somnode.support import wording
from somnode.web.board_poller import BoardPoller, Job
from somnode.web.workspace import Workspace
from somnode_protocol import limits, messages

_LOOK_EVERY_S = 1
_LOGS = "logs"
_TIME_ALARMS = {"time_unknown", "time_doubtful"}


class Boards:
    """With no `ports` given, it follows whatever is plugged in by USB."""

    def __init__(self, ports: list[str]) -> None:
        self._attendants = {port: BoardPoller(port) for port in ports}
        self._usb, self._looked_at = not ports, 0.0
        self._lock = threading.Lock()
        self.virtual: ExitStack | None = None

    def add(self, ports: list[str]) -> None:
        with self._lock:
            self._attendants |= {x: BoardPoller(x) for x in ports if x not in self._attendants}

    def all(self) -> list[BoardPoller]:
        if self._usb and time.monotonic() - self._looked_at > _LOOK_EVERY_S:
            self._looked_at = time.monotonic()
            self.add(discovery.attached_ports())
        with self._lock:
            everyone = list(self._attendants.values())
        # A board may come back on another port.
        here = {each.status["board"] for each in everyone if each.status and not each.lost}
        shown = [x for x in everyone if not (x.lost and x.status and x.status["board"] in here)]
        return sorted(shown, key=lambda x: discovery.cage_order((x.status or {}).get("cage")))

    def at(self, port: object) -> BoardPoller:
        if not isinstance(port, str) or port not in self._attendants:
            raise NotFound("No board is known on that port.")
        return self._attendants[port]

    def close(self) -> None:
        for each in self._attendants.values():
            each.close()
        for each in self._attendants.values():
            each.join()
        if self.virtual:
            self.virtual.close()


def _time_in_doubt(attendant: BoardPoller) -> bool:
    """Return whether the board is waiting for a person to confirm this computer's time."""
    alarms = wording.active_alarms(attendant.status) if attendant.status else []
    return attendant.refusal == messages.IMPLAUSIBLE_TIME or not _TIME_ALARMS.isdisjoint(alarms)


def _may_be_in_a_run(attendant: BoardPoller) -> bool:
    """Return False only for a board that is known to have no run that a stop would end."""
    status = attendant.status
    if attendant.lost or not status:
        return True
    return bool(status["running"] or (status["run"] and not status["run"]["ended"]))


def _tile(attendant: BoardPoller) -> dict[str, Any]:
    status = attendant.status
    return {
        "port": attendant.port,
        "lost": attendant.lost,
        "age_s": round(time.monotonic() - attendant.heard_at, 1) if status else None,
        "busy": attendant.busy,
        "outcome": attendant.outcome,
        "status": status,
        "signal": status and wording.signal_of(status),
        "troubles": [text for _, text in wording.board_troubles(status)] if status else [],
        "time_in_doubt": _time_in_doubt(attendant),
        "hold_problem": attendant.hold_problem,
    }


def _push(experiment: Experiment, cage: str | None) -> Job:
    def job(board: Board) -> str:
        name = cage_for(board, experiment, cage).name
        changes = differences_from(board, experiment) if board.cage == name else []
        upload(board, make_setup(experiment, name))
        told = f" It had differed: {'; '.join(changes)}." * bool(changes)
        return f'It now has cage {board.cage} of "{experiment.name}".{told}'

    return job


def _files_for(workspace: Workspace, board: Board) -> list[Experiment]:
    """Return the experiments in the folder that have the name of the board's, and its cage.

    If the only file of that name is not valid, nothing can vouch for the board, and this raises.
    """
    files, faults, own = [], [], board.status()["experiment"]
    for path in map(workspace.path, workspace.listing()["experiments"]):
        try:
            with noting():
                files.append(read_experiment(path))
        except SomnodeError as error:
            with suppress(SomnodeError), noting():
                if own and seems_named(path, own):
                    faults.append(error)
    files = [each for each in files if each.name == own and each.cage_of(board.id, board.cage)]
    if faults and not files:
        raise SomnodeError(f"The board cannot be compared with its file. {faults[0]}")
    return files


def _start(workspace: Workspace, experiment: Experiment | None, force: bool) -> Job:
    def job(board: Board) -> str:
        files = [experiment] if experiment else _files_for(workspace, board)
        found = [differences_from(board, each) for each in files]
        if found and all(found):
            raise SomnodeError(
                f"It differs from {files[0].path.name}: {'; '.join(found[0])}. Push first."
            )
        return f"Started run {board.start(force=force)}."

    return job


def _fire(output: object) -> Job:
    if output not in list(TESTS):
        raise SomnodeError(f"Choose an output: {', '.join(TESTS)}.")

    def job(board: Board) -> str:
        board.request(messages.FIRE, output=output, **TESTS[str(output)])
        return f"Fired the {output}. Check that it moved or pulsed."

    return job


def _pull(workspace: Workspace) -> Job:
    folder = workspace.path(_LOGS)
    return lambda board: f"{wording.count(len(board.pull(folder)), 'log')} in {_LOGS}, verified."


def _set_clock(force: bool) -> Job:
    def job(board: Board) -> str:
        board.set_clock(force=force)
        return "The clock is set."

    return job


def _acknowledge(board: Board) -> str:
    """Name the alarms, since one may have come after the page last showed them."""
    alarms = [wording.ALARMS.get(name, name) for name in board.acknowledge()]
    return f"Acknowledged: {'; '.join(alarms)}." if alarms else "There was no new alarm."


def _named_in(experiment: Experiment, everyone: list[BoardPoller]) -> list[BoardPoller]:
    """Raises SomnodeError, before any is touched, unless each cage has just one board."""
    claims: dict[str, list[BoardPoller]] = {name: [] for name in experiment.cages}
    for each in everyone:
        if each.status and (cage := experiment.cage_of(each.status["board"], each.status["cage"])):
            claims[cage.name].append(each)
    if unclear := [name for name, own in claims.items() if len(own) != 1]:
        raise SomnodeError(
            f"{wording.cages(unclear)}: no one board is that cage. Choose its board in the form."
        )
    return [own[0] for own in claims.values()]


def routes(workspace: Workspace, boards: Boards) -> flask.Blueprint:
    part, powering = flask.Blueprint("rack", __name__), threading.Lock()

    @part.get("")
    def tiles() -> dict[str, Any]:
        return {
            "boards": list(map(_tile, boards.all())),
            "virtual": boards.virtual is not None,
            "utc_ms": time.time_ns() // 1_000_000,
        }

    @part.get("/live")
    def live() -> dict[str, Any]:
        return boards.at(flask.request.args["port"]).live()

    @part.post("/stop")
    def stop() -> dict[str, Any]:
        given = flask.request.get_json()
        chosen = [boards.at(given["port"])] if "port" in given else boards.all()
        for each in chosen:
            each.stop()
        return {"asked": len(chosen)}

    @part.post("/hold")
    def hold() -> dict[str, Any]:
        """Hold stimuli back for `seconds` at `port`, or else on all boards. 0 releases the hold."""
        given = flask.request.get_json()
        seconds = given.get("seconds")
        if type(seconds) is not int or not 0 <= seconds <= limits.HOLD_S:
            raise SomnodeError(f"A hold lasts from 0 to {limits.HOLD_S} whole seconds.")
        chosen = [boards.at(given["port"])] if "port" in given else boards.all()
        for each in chosen:
            each.hold(seconds)
        return {"asked": len(chosen), "in_run": [x.port for x in chosen if _may_be_in_a_run(x)]}

    @part.post("/<any(push, start, fire, pull, clock, acknowledge):action>")
    def act(action: str) -> dict[str, Any]:
        """It is for the board at `port`, or else those of `experiment`, or else for all."""
        given = flask.request.get_json()
        name = given["experiment"] if action == "push" else given.get("experiment")
        experiment = read_experiment(workspace.path(name)) if name else None
        force = given.get("force") is True
        jobs: dict[str, tuple[str, Callable[[], Job]]] = {
            "start": ("Starting", lambda: _start(workspace, experiment, force)),
            "fire": ("Firing", lambda: _fire(given.get("output"))),
            "pull": ("Pulling", lambda: _pull(workspace)),
            "clock": ("Setting the clock", lambda: _set_clock(force)),
            "acknowledge": ("Acknowledging", lambda: _acknowledge),
        }
        if experiment:
            jobs["push"] = "Pushing", lambda: _push(experiment, given.get("cage"))
        if "port" in given or action == "fire":
            chosen = [boards.at(given.get("port"))]
        else:
            chosen = _named_in(experiment, boards.all()) if experiment else boards.all()
        title, job = jobs[action][0], jobs[action][1]()
        for each in chosen:
            each.ask(title, job)
        return {"asked": len(chosen)}

    @part.post("/virtual")
    def virtual() -> dict[str, Any]:
        from somnode.study import virtual_rack

        folder = workspace.path(virtual_rack.FOLDER)
        with powering:
            if not boards.virtual:
                with ExitStack() as stack:
                    ports = stack.enter_context(virtual_rack.powered(folder))
                    boards.virtual = stack.pop_all()
                boards.add(ports)
        return {"experiment": workspace.name(folder / virtual_rack.EXPERIMENT)}

    return part
