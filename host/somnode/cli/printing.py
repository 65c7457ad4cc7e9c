"""Prints a result as text or as JSON, with any advice in the command line's words."""

import json
from collections.abc import Iterable
from typing import TypeVar

import click

from somnode.cli.vocabulary import command_line_words
from somnode.model.messages import reword

Value = TypeVar("Value")


def reworded(value: Value) -> Value:
    """Return a message, or lists and dicts that hold messages, with flags and commands."""
    return reword(value, command_line_words)


def echo(text: str, err: bool = False) -> None:
    """Print a line to standard output, or with `err` to standard error."""
    click.echo(reworded(text), err=err)


def show(result: object, as_json: bool, lines: Iterable[str]) -> None:
    """Print `result` as JSON, or else `lines`."""
    if as_json:
        echo(json.dumps(reworded(result), indent=2, allow_nan=False))
    else:
        echo("\n".join(map(reworded, lines)))
