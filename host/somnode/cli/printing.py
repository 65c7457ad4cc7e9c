"""Prints a result as text or as JSON."""

import json
from collections.abc import Iterable
from typing import Any

import click

from somnode.cli.vocabulary import command_line_words
from somnode.model.messages import reword


def echo(text: str, err: bool = False) -> None:
    """Print text, with any advice in the command line's words."""
    click.echo(reword(text, command_line_words), err=err)


def show(result: Any, as_json: bool, lines: Iterable[str]) -> None:
    """Print `result` as JSON, or else `lines`, with any advice in the command line's words."""
    if as_json:
        click.echo(json.dumps(reword(result, command_line_words), indent=2, allow_nan=False))
    else:
        click.echo("\n".join(reword(line, command_line_words) for line in lines))
