"""The command `check`."""

from pathlib import Path

import click

from somnode.cli import options
from somnode.cli.printing import show
from somnode.cli.vocabulary import command_line_words
from somnode.experiment.plan_text import plan_lines


@click.command()
@click.argument("experiment", type=options.PATH)
@options.start
@options.as_json
def check(experiment: Path, start: str | None, as_json: bool) -> None:
    """Validate an experiment file, and say what it will do."""
    from somnode.study import checking

    with options.start_as_usage_error():
        plan = checking.check(experiment, start=start)
    show(plan, as_json, plan_lines(plan, command_line_words))
