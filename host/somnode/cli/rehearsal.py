"""`demo` and `virtual`."""

import json
import signal
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from somnode.cli import options
from somnode.cli.printing import show
from somnode.cli.results import summary_lines
from somnode.support.progress import progress

if TYPE_CHECKING:
    from somnode.methods.scoring.channels import Choice


@click.command()
@click.option(
    "--out",
    type=options.PATH,
    metavar="DIR",
    help="Write here. Earlier logs and edited files are kept.  [default: a new folder,"
    " somnode-demo]",
)
@options.recording
@click.option("--piezo", "floor", is_flag=True, help="Use a piezo floor, and no electrodes.")
@options.channels
@options.as_json
def demo(
    out: Path | None, recording: Path | None, floor: bool, choice: "Choice", as_json: bool
) -> None:
    """Do the whole job on a virtual board and a simulated mouse."""
    from somnode.study.demo import LOOSE_LEAD_NOTE, new_folder, run_demo

    def say(step: str) -> None:
        click.echo(f"{step}...", err=True)

    result = run_demo(out or new_folder(), recording, floor, choice, say)
    lines = ["", *summary_lines(result["summary"]), ""]
    if recording and (times := result["stimuli_s"]):
        lines.append(f"The stimuli fell from {times[0]:g} s to {times[-1]:g} s of the recording.")
    if not (recording or floor):
        lines.append(f"{LOOSE_LEAD_NOTE}.")
    show(result, as_json, [*lines, f"The report is at {result['report']}"])


@click.command()
@options.subject
@options.piezo
@click.option("--mains", type=click.Choice(["50", "60"]), default="50", help="Its hum, in Hz.")
@click.option(
    "--boards", type=click.IntRange(1, 64), default=1, help="Serve a rack, of successive seeds."
)
@click.option(
    "--runtime", type=click.Choice(["cpython", "micropython"]), default="cpython", show_default=True
)
@click.option(
    "--speed", type=options.POSITIVE, help="1 is real time. Otherwise a run goes as fast as it can."
)
@click.option("--flash", type=options.PATH, metavar="DIR", help="Keep the board's flash here.")
@click.option(
    "--tcp-port", type=click.IntRange(0, 65535), default=0, help="Otherwise, any free one."
)
@options.as_json
def virtual(
    animal: str,
    seed: int,
    mains: str,
    boards: int,
    recording: Path | None,
    choice: "Choice",
    runtime: str,
    speed: float | None,
    flash: Path | None,
    tcp_port: int,
    as_json: bool,
) -> None:
    """Serve a virtual board, to rehearse with the other commands.

    It runs the real firmware on a simulated animal or a recording, until Ctrl-C.
    """
    from somnode.simulation.animal import Animal
    from somnode.simulation.playback import Playback
    from somnode.simulation.virtual import serve, virtual_board

    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with suppress(KeyboardInterrupt), ExitStack() as stack, progress("Powering", boards) as bar:
        rack = []
        for n in range(boards):
            source = (
                Playback(recording, choice) if recording else Animal(animal, seed + n, float(mains))
            )
            folder = flash / str(n + 1) if flash and boards > 1 else flash
            number = tcp_port and tcp_port + n
            rack.append(stack.enter_context(virtual_board(source, runtime, speed, folder, number)))
            bar.update()
        bar.close()
        ports = ",".join(board.port for board in rack)
        hearing = recording.name if recording else f"a simulated {animal}"
        lines = [
            f"A virtual board with {hearing} is at {ports}",
            f"In another terminal, try: somnode status --port {ports}",
        ]
        if boards > 1:
            lines = [
                f"{boards} virtual boards, each with {hearing}:",
                *(f"  {board.id}  {board.port}" for board in rack),
                f"In another terminal, set SOMNODE_PORT to\n{ports}\nand try: somnode status --all",
            ]
        listing = [{"board": board.id, "port": board.port} for board in rack]
        result = {"port": ports, "runtime": runtime, "boards": listing}
        click.echo(json.dumps(result) if as_json else "\n".join([*lines, "Ctrl-C cuts the power."]))
        serve(rack)
