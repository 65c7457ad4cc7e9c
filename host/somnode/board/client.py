"""A board, as scripts and the command line see it."""

import hashlib
import os
from collections.abc import Callable
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import cbor2

from somnode.board import download, signal_check
from somnode.board.discovery import find_port
from somnode.board.link import DEFAULT_TIMEOUT_S, Link, open_port
from somnode.board.timekeeping import iso_time, set_clock
from somnode.experiment.file import CageConfig, Experiment, read_experiment
from somnode.experiment.setup import Setup, differences, make_setup
from somnode.formats import raw
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import DB_PER_LOG2
from somnode.model.paths import PathLike
from somnode.model.template import Template, body_of
from somnode_protocol import envelope, messages
from somnode_protocol.template import DEFAULT_BANDS

# A board holds several copies of a chunk at once, beside the whole setup.
_CHUNK_BYTES = 1024
_START = ("start_utc_ms", "start_correction_ms")


def connect(
    port: str | None = None, *, cage: str | None = None, timeout_s: float = DEFAULT_TIMEOUT_S
) -> "Board":
    """Open a board by its port (any pyserial URL), by its cage, or as the only one attached."""
    listed = port or os.environ.get("SOMNODE_PORT", "")
    ports = [each.strip() for each in listed.split(",") if each.strip()]
    link = Link(open_port(find_port(cage, timeout_s, ports)), timeout_s)
    try:
        board = Board(link)
        if cage is not None and board.cage != cage:
            if any(each["cage"] == cage for each in board.status()["floors"]):
                raise SomnodeError(f"Cage {cage} is on the board of {board.cage}. Name that cage.")
            actual = f"cage {board.cage}" if board.cage else "not set up"
            raise SomnodeError(f"The board on {link.name} is {actual}, not cage {cage}.")
    except BaseException:
        link.close()
        raise
    return board


class Board:
    """Made by `connect`. Closing it does not disturb a run."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._greeting = link.request(messages.HELLO)
        self._guests: tuple[str, list[Any]] = "", []
        self.port = link.name
        self.id: str = self._greeting["board"]
        self.cage: str | None = self._greeting["cage"]
        self.channels: list[str] = self._greeting["channels"]

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def close(self) -> None:
        self._link.close()

    def request(self, command: str, **arguments: Any) -> dict[str, Any]:
        """Send one command of the wire protocol, and return its result."""
        return self._link.request(command, **arguments)

    def status(self) -> dict[str, Any]:
        status = self.request(messages.STATUS)
        identity = {key: self._greeting[key] for key in ("board", "model", "runtime", "firmware")}
        for key in ("setup_sha256", "template_sha256"):
            status[key] = status[key] and status[key].hex()
        status["clock"] = iso_time(status.pop("utc_ms"))
        status["confidence"] /= 100
        status["signal"] = {key: status["signal"][key] for key in ("ticks", "misfit", "eeg", "emg")}
        status["floors"] = self._floors(status)
        status["outdated"] = messages.ACKNOWLEDGE not in self._greeting["commands"]
        status.setdefault("unacknowledged", [])
        if status["run"]:
            start_ms, correction_ms = (status["run"].pop(key, 0) for key in _START)
            status["run"]["start"] = iso_time(start_ms and start_ms + correction_ms)
            status["run"].setdefault("hold_left_s", 0)
            drift = (
                round(each / 256 * DB_PER_LOG2, 1) for each in status["run"].pop("drift_q8", (0, 0))
            )
            status["run"]["drift_db"] = dict(zip(("eeg", "emg"), drift, strict=True))
        for boot in status["boots"]:
            boot["time"] = iso_time(boot.pop("utc_ms"))
        return {"port": self.port, **identity, **status}

    def _floors(self, status: dict[str, Any]) -> list[dict[str, Any]]:
        floors = status.get("floors", [])
        if floors[1:] and self._guests[0] != status["setup_sha256"]:
            settings = download_setup(self.request)["settings"]
            self._guests = status["setup_sha256"], settings["guests"]
        return [
            {key: owner.get(key) for key in ("cage", "animal")}
            | {key: floor[key] for key in ("stage", "flat", "saturated", "present")}
            | {
                "statistic": floor["statistic_q8"] and floor["statistic_q8"] / 256,
                "breath_rate_hz": floor["breath_mhz"] and floor["breath_mhz"] / 1000,
                "activity": floor["activity_percent"] / 100,
            }
            for floor, owner in zip(floors, [status, *self._guests[1]], strict=False)
        ]

    def set_clock(self, *, force: bool = False) -> None:
        """Give the board this computer's time. After a power cut, that lets it stimulate again.

        A running board refuses a time that cannot be true, and then gives no stimuli until it has
        one that can. With `force` it takes the time, and corrects its run by it.
        """
        set_clock(self._link, self._greeting["model"], force, unasked=False)

    def acknowledge(self) -> list[str]:
        """Mark the alarms so far as seen, and return their names. The board logs that."""
        return list(self.request(messages.ACKNOWLEDGE)["alarms"])

    def hold(self, seconds: int) -> bool:
        """Turn the outputs off, and withhold stimuli for up to 600 s while the run goes on.

        A hold of 0 s ends an earlier one. Return False if the firmware is too old to hold.
        """
        if messages.HOLD not in self._greeting["commands"]:
            return False
        self.request(messages.HOLD, seconds=seconds)
        return True

    def push(self, experiment: PathLike, cage: str | None = None) -> str:
        """Upload one cage's settings and template, and return the cage's name.

        A board takes the cage that names its id. Otherwise it keeps its cage, unless `cage` says.
        """
        plan = read_experiment(experiment)
        name = cage_for(self, plan, cage).name
        upload(self, make_setup(plan, name))
        return name

    def differences(self, experiment: PathLike) -> list[str]:
        """Say how the board's settings and template differ from the file's, if they do."""
        return differences_from(self, read_experiment(experiment))

    def start(self, *, force: bool = False) -> int:
        """Check the live signal, set the clock and start a run. Return the run's number.

        With `force`, a signal that fails the check gives a notice and not an error.
        """
        status = self.request(messages.STATUS)
        if status["setup_sha256"] is None:
            raise SomnodeError(f"The board on {self.port} has no settings. Run somnode push first.")
        if not status["running"]:
            if problem := signal_check.find_problem(self._link, self._bands()):
                if not force:
                    raise SomnodeError(f"{problem} To start all the same, pass --force.")
                notices.warning("%s", problem)
            self.set_clock()
        return int(self.request(messages.START)["run"])

    def _bands(self) -> list[Any]:
        stored = download_setup(self.request).get("template")
        return list((body_of(Template(stored)) if stored else {}).get("bands", DEFAULT_BANDS))

    def stop(self) -> int | None:
        """Turn the outputs off and end the run. Return its number, or None if there was none."""
        number: int | None = self.request(messages.STOP)["run"]
        return number

    def pull(
        self, folder: PathLike = ".", *, erase: bool = False, force: bool = False
    ) -> list[dict[str, Any]]:
        """Bring `folder` up to date with the board's logs, and describe each of them.

        With `erase`, logs are then removed from the board, once their copies are verified and have
        been read back. With `force` too, so is a log whose verified copy cannot be read.
        """
        running = self.request(messages.STATUS)["running"]
        try:
            # This logs a pair, from which the drift of its samples is known.
            set_clock(self._link, self._greeting["model"], force=False, unasked=True)
        except SomnodeError as error:  # the logs matter more than the time
            notices.warning("The board's clock was not set. %s", error)
        if erase and running:
            notices.warning("A run is in progress, so nothing is erased.")
        return download.pull(self._link, self.id, Path(folder), erase and not running, force)

    def pull_raw(self, folder: PathLike = ".") -> list[str]:
        """Copy the SD card's raw files, and return the paths of the EDF made for each run."""
        files = download.pull_card(self._link, Path(folder))
        return list(map(str, raw.convert(files, Path(folder)))) if files else []


def cage_for(board: Board, experiment: Experiment, wanted: str | None) -> CageConfig:
    """Raises SomnodeError unless the file lets this board have that cage, or any."""
    own, file = experiment.cage_of(board.id, board.cage), experiment.path.name
    names = list(experiment.cages)
    if wanted is None and own:
        return own
    if wanted is None and board.cage not in names and (board.cage or len(names) > 1):
        actual = f"is cage {board.cage}" if board.cage else "has no cage yet"
        raise SomnodeError(
            f"The board on {board.port} {actual}, and {file} is for {', '.join(names)}."
            f' Put board = "{board.id}" under its cage, or pass --cage {names[0]}, say.'
        )
    cage = experiment.cage(wanted or board.cage or names[0])
    if cage is not own and (cage.board or (own and own.board)):
        owner = cage if cage.board else own
        raise SomnodeError(
            f"The board on {board.port} is {board.id}, and {file} gives cage {owner and owner.name}"
            f" to board {owner and owner.board}. If a board has moved, change that line."
        )
    return cage


def upload(board: Board, setup: Setup) -> None:
    at, digest = 0, hashlib.sha256(setup.replay).digest()
    while at < len(setup.replay):
        chunk = setup.replay[at : at + _CHUNK_BYTES]
        at = board.request(messages.REPLAY_CHUNK, sha256=digest, offset=at, data=chunk)["received"]
    sealed, cage = setup.sealed, setup.settings["cage"]
    board.request(messages.UPLOAD_BEGIN, size=len(sealed), sha256=hashlib.sha256(sealed).digest())
    for at in range(0, len(sealed), _CHUNK_BYTES):
        board.request(messages.UPLOAD_CHUNK, offset=at, data=sealed[at : at + _CHUNK_BYTES])
    board.request(messages.UPLOAD_COMMIT)
    if board.cage not in (None, cage):
        notices.warning("The board on %s was cage %s and is now %s.", board.port, board.cage, cage)
    board.cage, board.channels = cage, board.request(messages.HELLO)["channels"]


def differences_from(board: Board, experiment: Experiment) -> list[str]:
    setup = make_setup(experiment, cage_for(board, experiment, None).name)
    digest = board.request(messages.STATUS)["setup_sha256"]
    if digest == hashlib.sha256(setup.sealed).digest():
        return []
    return differences(setup, download_setup(board.request) if digest else None)


def download_setup(request: Callable[..., dict[str, Any]]) -> dict[str, Any]:
    sealed, size = b"", 1
    while len(sealed) < size:
        reply = request(messages.SETTINGS, offset=len(sealed))
        sealed, size = sealed + reply["data"], reply["size"]
    return dict(cbor2.loads(envelope.SETUP.open(sealed)))
