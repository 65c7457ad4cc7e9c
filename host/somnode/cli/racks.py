"""Runs a board command on one board, or with `--all` on every one, and prints the outcome."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import somnode
from somnode.cli import options
from somnode.cli.printing import show
from somnode.experiment.file import Experiment, read_experiment, read_roster
from somnode.model.errors import SomnodeError, notices

if TYPE_CHECKING:
    from somnode.board.rack import Action, Entry

_experiment = click.argument("experiment", type=options.PATH, required=False)


def targets(command: options.Function) -> options.Function:
    """The command takes these as `**where`, and hands them to `Targets`."""
    return _experiment(options.boards(command))


class Targets:
    """With `lenient`, a mistake in the file's protocol is kept as `flaw`, and stops nothing."""

    def __init__(
        self,
        experiment: Path | None,
        ports: list[str],
        cage: str | None,
        everyone: bool,
        timeout_s: float,
        lenient: bool = True,
    ) -> None:
        self.ports = ports
        if everyone and cage:
            raise click.UsageError("Pass either --all or --cage.")
        self.experiment: Experiment | None = None
        self.flaw: SomnodeError | None = None
        try:
            self.experiment = read_experiment(experiment) if experiment else None
        except SomnodeError as error:
            if not (lenient and experiment):
                raise
            try:
                self.experiment, self.flaw = read_roster(experiment), error
            except SomnodeError:
                raise SomnodeError(
                    f"{error}\nNo board was touched. Leave the file out to go on without it."
                ) from None
            notices.warning("%s Only its list of cages is used.", error)
        self.cage, self.everyone, self.timeout_s = cage, everyone, timeout_s

    def port(self) -> str:
        """Return the port of the one board that is meant."""
        from somnode.board.discovery import find_port

        board = self.experiment.cage(self.cage).board if self.experiment and self.cage else None
        return find_port(self.cage, self.timeout_s, self.ports, board)

    def run(
        self,
        task: str,
        action: "Action",
        as_json: bool,
        lines: Callable[["Entry"], Iterable[str]],
        overview: Callable[[list["Entry"]], Iterable[str]] | None = None,
        exclusive: bool = False,
    ) -> None:
        """`lines` tells of one board. `overview`, if given, tells of many in its place."""
        from somnode.board.rack import Rack

        if not self.everyone:
            # With a file, it is the file that says which board a cage has.
            cage = None if self.experiment else self.cage
            with somnode.connect(self.port(), cage=cage, timeout_s=self.timeout_s) as board:
                result = action(board)
            result = {"port": board.port, "board": board.id, "cage": board.cage} | result
            return show(result, as_json, lines(result))
        result = Rack(self.ports, self.timeout_s, self.experiment, exclusive).run(task, action)
        done = [entry for entry in result["boards"] if not entry["error"]]
        text = list(overview(done)) if overview and done else []
        for entry in result["boards"]:
            name = entry["cage"] or entry["port"]
            if entry["error"]:
                text.append(f"{name}: FAILED. {entry['error']}")
            elif not overview:
                text += [f"{name}: {line}" for line in lines(entry)]
        text += [_skipped(entry) for entry in result["skipped"]]
        show(result, as_json, text)
        if failed := result["failed"]:
            raise SomnodeError(
                f"{len(failed)} of {len(result['boards'])} failed: {', '.join(failed)}."
            )
        return None

    def confirm(self, board: "somnode.Board") -> None:
        """Raises SomnodeError if there is a file, and this is not the board of the cage meant."""
        from somnode.board.client import cage_for

        if self.experiment:
            name = cage_for(board, self.experiment, None).name
            if self.cage not in (None, name):
                raise SomnodeError(f"The board on {board.port} is cage {name}, not {self.cage}.")


def _skipped(entry: dict[str, Any]) -> str:
    if entry["error"]:
        return f"Passed over {entry['port']}. {entry['error']}"
    cage = f"cage {entry['cage']}" if entry["cage"] else "with no cage"
    return (
        f"Passed over board {entry['board']}, {cage}, on {entry['port']}: it is not in the file."
        + " Its run goes on." * bool(entry["running"])
    )
