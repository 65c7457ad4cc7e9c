"""Runs a workflow on one board, or with `--all` on every one, and prints the outcome."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, cast

import click

from somnode.cli import options
from somnode.cli.printing import show
from somnode.model.board_results import BoardResult, RackResult, SkippedBoard

if TYPE_CHECKING:
    from somnode.study.selection import Selection
    from somnode.study.workflow import Workflow


@dataclass(frozen=True)
class Targets:
    """The boards that a command's options select."""

    experiment: Path | None
    ports: list[str]
    cage: str | None
    everyone: bool
    timeout_s: float

    def __post_init__(self) -> None:
        if self.everyone and self.cage:
            raise click.UsageError("Pass either --all or --cage.")

    def run(
        self,
        workflow: "Workflow[BoardResult]",
        as_json: bool,
        lines: Callable[[BoardResult], Iterable[str]],
        overview: Callable[[list[BoardResult]], Iterable[str]] | None = None,
        selection: "Selection | None" = None,
    ) -> list[BoardResult]:
        """Run a workflow, print the outcome and return each board's result. Any failure raises.

        `lines` describes one board's result. `overview`, if given, describes many in its place.
        A `selection` that has already been read is used as it is.
        """
        from somnode.study.workflow import require_no_failure

        selection = selection or workflow.select(self.experiment, self.cage)
        if not self.everyone:
            result = workflow.run_on_one(self.ports, self.timeout_s, selection)
            show(result, as_json, lines(result))
            return [result]
        rack = workflow.run_on_all(self.ports, self.timeout_s, selection)
        done = [cast(BoardResult, entry) for entry in rack["boards"] if not entry["error"]]
        text = list(overview(done)) if overview and done else []
        show(rack, as_json, [*text, *_rack_lines(rack, None if overview else lines)])
        require_no_failure(rack)
        return done

    def preview(
        self,
        workflow: "Workflow[BoardResult]",
        selection: "Selection",
        lines: Callable[[BoardResult], Iterable[str]],
    ) -> tuple[list[BoardResult], list[str]]:
        """Run a workflow that changes nothing. Return the results and the lines that show them."""
        if not self.everyone:
            result = workflow.run_on_one(self.ports, self.timeout_s, selection)
            return [result], list(lines(result))
        rack = workflow.run_on_all(self.ports, self.timeout_s, selection)
        done = [cast(BoardResult, entry) for entry in rack["boards"] if not entry["error"]]
        return done, list(_rack_lines(rack, lines))


def targets_of(experiment_required: bool = False) -> Callable[[options.Function], options.Function]:
    """Add the options that choose boards. The command takes them as `targets`."""

    def decorate(command: options.Function) -> options.Function:
        keys = ("experiment", "ports", "cage", "everyone", "timeout_s")
        experiment = click.argument("experiment", type=options.PATH, required=experiment_required)
        return experiment(options.boards(options.gathered(command, "targets", Targets, keys)))

    return decorate


def _rack_lines(
    rack: RackResult[BoardResult], lines: Callable[[BoardResult], Iterable[str]] | None
) -> Iterator[str]:
    for entry in rack["boards"]:
        name = entry["cage"] or entry["port"]
        if entry["error"]:
            yield f"{name}: FAILED. " + entry["error"]
        elif lines:
            yield from (f"{name}: " + line for line in lines(cast(BoardResult, entry)))
    yield from map(_skipped_line, rack["skipped"])


def _skipped_line(entry: SkippedBoard) -> str:
    if entry["error"]:
        return f"Passed over {entry['port']}. " + entry["error"]
    cage = f"cage {entry['cage']}" if entry["cage"] else "with no cage"
    line = f"Passed over board {entry['board']}, {cage}, on {entry['port']}: it is not in the file."
    return f"{line} Its run goes on." if entry["running"] else line
