"""`flash`, `boards` and `selftest`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

import somnode
from somnode.board import discovery
from somnode.cli import options
from somnode.cli.printing import show
from somnode.model.errors import SomnodeError
from somnode.support import wording
from somnode.support.wording import table
from somnode_protocol import messages


def _ask(question: str) -> bool:
    """With nobody to answer, the answer is no."""
    try:
        return click.confirm(question, err=True)
    except click.Abort:
        if sys.stdin.isatty():
            raise
        click.echo(err=True)
        return False


@click.command()
@click.option("--board", "model", type=click.Choice(["pico", "pico2"]), help="Otherwise, as found.")
@click.option("--micropython", type=options.PATH, metavar="UF2", help="Instead of downloading it.")
@click.option(
    "-o", "--output", type=options.PATH, metavar="IMAGE.uf2", help="Only write the image."
)
@options.board
@click.option(
    "--drive", type=options.PATH, metavar="DIR", help="The drive of a board in BOOTSEL mode."
)
@click.option("--keep", is_flag=True, help="In BOOTSEL mode, keep the settings and logs.")
@click.option("--yes", is_flag=True, help="In BOOTSEL mode, erase the board without asking.")
@options.as_json
def flash(
    model: str | None,
    micropython: Path | None,
    output: Path | None,
    drive: Path | None,
    keep: bool,
    yes: bool,
    as_json: bool,
    **where: Any,
) -> None:
    """Set up a new Pico, or upgrade a board.

    Plug a new board in with its BOOTSEL button held. Plug any other in as usual: it keeps its
    cage, settings and logs.
    """
    from somnode.board.flashing import drives
    from somnode.board.flashing import flash as flashing

    if output:
        result = flashing.write_image(output, model, micropython)
        advice = "Drag it onto the drive of a board in BOOTSEL mode. That erases the board."
        return show(result, as_json, [f"Wrote {output}, for the {result['model']}. {advice}"])
    found = [] if where["port"] or where["cage"] else drives.attached_drives()
    if drive:
        found = list(filter(None, [drives.drive_at(drive)]))
    if len(found) > 1 or (drive and not found):
        names = ", ".join(str(each.path) for each in found) or "none"
        raise SomnodeError(f"Pass --drive with one board's BOOTSEL drive. Those found: {names}.")
    if found:
        if model not in (None, found[0].model):
            raise SomnodeError(
                f"The board at {found[0].path} is a {found[0].model}. Leave out --board."
            )
        if not (
            keep or yes or _ask(f"Erase everything on the {found[0].model} at {found[0].path}?")
        ):
            raise SomnodeError(
                "Nothing was changed. Pass --keep to keep its logs, or --yes to erase it."
            )
        result = flashing.flash_drive(found[0], micropython, keep, where["timeout_s"])
    else:
        if not where["port"] and not discovery.attached_ports():
            raise SomnodeError(
                "No board was found. Hold its BOOTSEL button while you plug it in, with a cable"
                " that carries data. If its drive does not mount by itself, mount it."
            )
        port = where["port"] or discovery.find_port(where["cage"], where["timeout_s"])
        if where["cage"]:
            somnode.connect(port, cage=where["cage"], timeout_s=where["timeout_s"]).close()
        result = flashing.upgrade(port, model, micropython, where["timeout_s"])
    cage = f", cage {result['cage']}," if result["cage"] else ""
    line = f"Board {result['board']}{cage} on {result['port']} runs somnode {result['firmware']}."
    return show(result, as_json, [line, "Check its wiring with somnode selftest."])


@click.command()
@options.ports("Ask here too.")
@options.as_json
def boards(ports: list[str], as_json: bool) -> None:
    """List the boards that are attached."""
    from somnode.board.flashing.drives import attached_drives

    found = discovery.survey(list(dict.fromkeys([*discovery.attached_ports(), *ports])))
    for drive in attached_drives():
        found.append(discovery.unknown(str(drive.path), "bootsel") | {"model": drive.model})
    states = {
        "bootsel": "in BOOTSEL mode: run somnode flash",
        "silent": "no answer: run somnode flash",
        "busy": "in use by another program, or out of reach",
    }
    rows = [["Cage", "Board", "Model", "Firmware", "Port", "State"]]
    for each in found:
        cells = [each[key] or "-" for key in ("cage", "board", "model", "firmware", "port")]
        rows.append([*cells, states.get(each["state"], each["state"])])
    show(
        {"boards": found},
        as_json,
        table(rows, numeric=False) if found else ["No board is attached."],
    )


def _selftest_lines(result: dict[str, Any]) -> Iterator[str]:
    source = result["input"]
    yield f"Board {result['board']} ({result['model']}), with the {source['type']} input.\n"
    unit, scale = (
        ("uV", source["microvolts_per_count"]) if source["microvolts_per_count"] else ("counts", 1)
    )
    rows = [
        ["Channel", f"Noise ({unit} rms)", f"Mains ({unit} rms)", "Clipped %", "Rate (Hz)", "Leads"]
    ]
    for label, channel in result["channels"].items():
        rows.append(
            [
                label,
                wording.figure(channel["noise_counts"] * scale),
                f"{channel['mains_counts'] * scale:.1f} at {channel['mains_hz']} Hz",
                wording.figure(channel["clipped_percent"]),
                wording.figure(channel["rate_hz"]),
                {None: "n/a", True: "OFF", False: "on"}[channel["lead_off"]],
            ]
        )
    yield from table(rows)
    yield "Noise is all but the mains, so with an animal attached it is mostly the signal."
    if source["measured_hz"]:
        yield f"The rate is measured against the board's {source['reference']}."
    yield ""
    yield from table(list(wording.peripherals(result)), numeric=False)
    yield ""
    yield from (f"PROBLEM: {problem}" for problem in result["problems"])


@click.command()
@options.board
@click.option("--fire/--no-fire", default=None, help="Try every output, or none, without asking.")
@options.as_json
def selftest(fire: bool | None, as_json: bool, **where: Any) -> None:
    """Check a board's signal, peripherals and outputs.

    It asks before it fires each output. The exit code is 1 if it finds a problem.
    """
    from somnode.board.selftest import TESTS, measure

    with somnode.connect(**where) as board:
        result = measure(board)
        result["fired"] = []
        if not as_json:
            click.echo("\n".join(_selftest_lines(result)))
        for output, test in TESTS.items():
            question = f"Fire the {output} for {test['pulse_ms']} ms? It may startle an animal."
            if fire or (fire is None and _ask(question)):
                board.request(messages.FIRE, output=output, **test)
                result["fired"].append(output)
    fired = f"Fired: {', '.join(result['fired'])}. Check that each one moved or pulsed."
    show(result, as_json, [fired if result["fired"] else "No output was fired."])
    if result["problems"]:
        raise SomnodeError(
            f"The self-test found {wording.count(len(result['problems']), 'problem')}."
        )
