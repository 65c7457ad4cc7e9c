"""The options that `summary`, `report` and `export` share."""

from typing import Any

import click

from somnode.analysis.options import BOUT_METHODS, HISTOGRAMS, TARGETS, AnalysisOptions, options_of
from somnode.cli import options


def _option(flag: str, text: str, name: str | None = None, **more: Any) -> Any:
    name = name or flag[2:].replace("-", "_")
    default = getattr(AnalysisOptions, name, None)
    if default and not more.get("is_flag"):
        shown = f"{default:g}{'s' * name.endswith('_s')}" if isinstance(default, int) else default
        text += f"  [default: {shown}]"
    return name, click.option(flag, name, help=text, **more)


def _time(flag: str, text: str, **more: Any) -> Any:
    return _option(flag, text, metavar=" ".join(["TIME"] * more.get("nargs", 1)), **more)


def _length(flag: str, text: str, kind: Any = options.DURATION) -> Any:
    return _option(flag, text, f"{flag[2:].replace('-', '_')}_s", type=kind)


_OPTIONS = dict(
    [
        _time("--start", 'Leave out what is before, as in 24h, 19:00 or "2027-01-15 19:00".'),
        _time("--end", "Leave out what is after."),
        _time("--began", "When a file that does not say so began."),
        _option("--timezone", "The lab's, as in Europe/Paris.", metavar="NAME"),
        _time("--lights-on", "Any one light onset, in place of the run's own."),
        _length("--light", "How long the light lasts. Otherwise half the cycle.", options.LENGTH),
        _length("--cycle", "Light and dark together, if that is not 24h."),
        _option("--daylight-saving", "The lights follow a change of the clocks.", is_flag=True),
        _option("--light-sensor", "Take light and dark from the sensor.", is_flag=True),
        _option(
            "--light-threshold",
            "Its threshold.",
            "light_threshold_lx",
            type=options.POSITIVE,
            metavar="LUX",
        ),
        _length("--light-least", "A shorter change of the light is flicker.", options.LENGTH),
        _option("--three-state", "Tell NREM from REM-like sleep in a floor's log.", is_flag=True),
        _length("--interval", "For amounts and statistics over time."),
        _length("--window", "The sliding window."),
        _length("--step", "How far that moves each time."),
        _length("--actogram", "The actogram's interval."),
        _length("--min-bout", "For sleep and wake."),
        _length("--min-bout-3", "For Wake, NREM and REM."),
        _option("--bout-method", "As SleepStats has them.", type=click.Choice(BOUT_METHODS)),
        _length("--q", "Give the share of bouts that last this long."),
        _option("--histogram", "What bouts are weighed by.", type=click.Choice(HISTOGRAMS)),
        _time("--deprivation", "When one that no board gave began and ended.", nargs=2),
        _option("--target", "What it deprived.", type=click.Choice(TARGETS, case_sensitive=False)),
        _option(
            "--group", "Put cages in a group.", "groups", multiple=True, metavar="NAME=CAGE,..."
        ),
        _option(
            "--recording",
            "Each SOURCE's signal, unless it is an EDF of the same name.",
            "recordings",
            multiple=True,
            type=options.PATH,
            metavar="FILE",
        ),
        _option("--channel", "Its channel, if the name does not tell.", metavar="CH"),
    ]
)


def _chosen(groups: tuple[str, ...], **given: Any) -> AnalysisOptions:
    members: dict[str, list[str]] = {}
    for text in groups:
        name, _, cages = text.partition("=")
        if not (name and cages):
            raise click.BadParameter(f'write "{text}" like KO=A1,A2.', param_hint="--group")
        members.setdefault(name, []).extend(each.strip() for each in cages.split(","))
    return options_of({key: x for key, x in given.items() if x is not None} | {"groups": members})


def analysis(command: options.Function) -> options.Function:
    """The command takes these as `chosen`."""
    command = options.gathered(command, "chosen", _chosen, list(_OPTIONS))
    for option in reversed(_OPTIONS.values()):
        command = option(command)
    return command
