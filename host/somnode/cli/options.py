"""Options that several commands share."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

from somnode.board.link import DEFAULT_TIMEOUT_S
from somnode.durations import parse_duration

Function = TypeVar("Function", bound=Callable[..., Any])

# Whether a file can be read is for its reader to say, with a remedy and exit code 1.
PATH = click.Path(path_type=Path, readable=False)


class _Positive(click.ParamType):  # type: ignore[type-arg,unused-ignore]
    def __init__(self, name: str, parse: Callable[[str], float]) -> None:
        self.name = name
        self._parse = parse

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> float:
        try:
            number = self._parse(str(value))
        except ValueError as error:
            self.fail(f"{error}.", param, ctx)
        if not 0 < number < math.inf:
            self.fail(f"{value} is not a number above zero.", param, ctx)
        return number


def _seconds(text: str) -> float:
    try:
        return float(text.removesuffix("s"))
    except ValueError:
        return parse_duration(text)


DURATION = _Positive("duration", _seconds)
POSITIVE = _Positive("number", float)

as_json = click.option("--json", "as_json", is_flag=True, help="Print the result as JSON.")


recording = click.option(
    "--recording", type=PATH, metavar="FILE", help="Play this EDF or BDF file instead."
)


def output(metavar: str, text: str, default: str | None = None) -> Callable[[Function], Function]:
    presence: dict[str, Any] = {"default": default} if default else {"required": True}
    return click.option(
        "-o", "--output", type=PATH, metavar=metavar, help=text, show_default=True, **presence
    )


def channels(command: Function) -> Function:
    for kind in ("EMG", "EEG"):
        text = f"The {kind} channel's label, if it cannot be told from its name."
        command = click.option(f"--{kind.lower()}", metavar="CH", help=text)(command)
    return command


def subject(command: Function) -> Function:
    """What a virtual board is wired to."""
    for option in (
        channels,
        recording,
        click.option("--seed", type=click.IntRange(0), default=0, help="Which individual."),
        click.option(
            "--animal", type=click.Choice(["mouse", "rat"]), default="mouse", show_default=True
        ),
    ):
        command = option(command)
    return command


_timeout = click.option(
    "--timeout",
    "timeout_s",
    type=DURATION,
    default=DEFAULT_TIMEOUT_S,
    help=f"How long to keep asking a silent board.  [default: {DEFAULT_TIMEOUT_S:g}s]",
)
_cage = click.option("--cage", metavar="NAME", help="The board's cage.")
_PORT_HELP = "The board's port, such as COM5, or any pyserial URL."


class _Ports(click.types.StringParamType):
    envvar_list_splitter = ","


def ports(text: str) -> Callable[[Function], Function]:
    return click.option(
        "--port",
        "ports",
        type=_Ports(),
        multiple=True,
        callback=lambda _, __, given: list(
            filter(None, map(str.strip, ",".join(given).split(",")))
        ),
        envvar="SOMNODE_PORT",
        show_envvar=True,
        metavar="PORT",
        help=text,
    )


def board(command: Function) -> Function:
    """The command takes these as `**where`, and hands them to `connect`."""
    port = click.option(
        "--port", envvar="SOMNODE_PORT", show_envvar=True, metavar="PORT", help=_PORT_HELP
    )
    return port(_cage(_timeout(command)))


def boards(command: Function) -> Function:
    everyone = click.option(
        "--all", "everyone", is_flag=True, help="Every board at once, or every cage of EXPERIMENT."
    )
    several = ports(f"{_PORT_HELP} With several, boards are looked for there and not on USB.")
    decorated: Function = several(_cage(everyone(_timeout(command))))
    return decorated
