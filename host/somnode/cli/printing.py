"""Prints a result as text or as JSON."""

import json
from collections.abc import Iterable
from typing import Any

import click


def show(result: Any, as_json: bool, lines: Iterable[str]) -> None:
    click.echo(json.dumps(result, indent=2, allow_nan=False) if as_json else "\n".join(lines))
