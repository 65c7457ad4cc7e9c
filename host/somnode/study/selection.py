"""Decides which cage of an experiment file a board is, and which boards are a file's cages."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from somnode.board.client import BoardClient
from somnode.experiment.file import CageConfig, Experiment, read_experiment, read_roster
from somnode.model.errors import SomnodeError, notices
from somnode.model.messages import give
from somnode.model.paths import PathLike
from somnode.model.status import BoardIdentity
from somnode.support import wording


@dataclass(frozen=True)
class Selection:
    """The experiment and the cage that the user named, if any.

    With `cages_only`, the file has a mistake, and `experiment` has no more than its list of cages.
    """

    experiment: Experiment | None = None
    cage: str | None = None
    cages_only: bool = False

    def confirm(self, board: BoardClient) -> None:
        """Raise SomnodeError if there is a file, and this is not the board of the cage meant."""
        if self.experiment:
            name = cage_for(board, self.experiment).name
            if self.cage not in (None, name):
                raise SomnodeError(f"The board on {board.port} is cage {name}, not {self.cage}.")


def select(path: PathLike | None, cage: str | None, strict: bool) -> Selection:
    """Read an experiment file, if there is one.

    Unless `strict`, a mistake in its protocol gives only a notice, so that a run can still be
    stopped and its log pulled.
    """
    if path is None:
        return Selection(cage=cage)
    try:
        return Selection(read_experiment(path), cage)
    except SomnodeError as error:
        if strict:
            raise
        try:
            roster = read_roster(Path(path))
        except SomnodeError:
            raise SomnodeError(
                error, "\nNo board was touched. Leave the file out to go on without it."
            ) from None
        notices.warning(error.message + " Only its list of cages is used.")
        return Selection(roster, cage, cages_only=True)


def cage_for(board: BoardClient, experiment: Experiment, wanted: str | None = None) -> CageConfig:
    """Return the file's cage for a board: the one `wanted`, or else the board's own.

    Raise SomnodeError unless the file lets this board have that cage, or any.
    """
    own, file = experiment.cage_of(board.id, board.cage), experiment.path.name
    names = list(experiment.cages)
    if wanted is None and own:
        return own
    if wanted is None and board.cage not in names and (board.cage or len(names) > 1):
        actual = f"is cage {board.cage}" if board.cage else "has no cage yet"
        raise SomnodeError(
            f"The board on {board.port} {actual}, and {file} is for {', '.join(names)}."
            f' Put board = "{board.id}" under its cage, or ',
            give("cage", names[0]),
            ", say.",
        )
    cage = experiment.cage(wanted or board.cage or names[0])
    conflicting = cage if cage.board else own
    if cage is not own and conflicting and conflicting.board:
        raise SomnodeError(
            f"The board on {board.port} is {board.id}, and {file} gives cage {conflicting.name}"
            f" to board {conflicting.board}. If a board has moved, change that line."
        )
    return cage


def ports_of_cages(experiment: Experiment, boards: Sequence[BoardIdentity]) -> list[str]:
    """Return the port of each cage, among boards that have all said who they are.

    Raise SomnodeError unless every cage has exactly one board.
    """
    ports: dict[str, list[str]] = {name: [] for name in experiment.cages}
    for board in boards:
        if cage := experiment.cage_of(board["board"], board["cage"]):
            ports[cage.name].append(board["port"])
    if unclear := [name for name, own in ports.items() if len(own) != 1]:
        raise SomnodeError(
            f"{wording.cages(unclear)}: no one board is that cage. Choose its board in the form."
        )
    return [port for (port,) in ports.values()]
