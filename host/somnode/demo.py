"""The whole job, on a virtual board, by the same steps that a user takes."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from somnode.analysis.summary import summarise
from somnode.board.client import Board, connect
from somnode.formats.events import write_events
from somnode.formats.files import check_folder, write_bytes
from somnode.formats.log import read_log
from somnode.progress import progress
from somnode.report.page import write_report
from somnode.scoring.channels import Choice
from somnode.simulation.animal import Animal
from somnode.simulation.playback import Playback
from somnode.simulation.virtual import serving, virtual_board
from somnode.training.fit import Options
from somnode.training.train import train, train_with

_TEMPLATE = "demo.template"
_HEAD = """\
name = "demo"
{lights}
[cages.A1]
animal = "{animal}"
"""
_WATCHING = """
[[phases]]
name = "{name}"
duration = "{duration}"
"""
_DEPRIVING = (
    _WATCHING
    + """\
deprive = ["REM"]
stimulus = {{ type = "solenoid", pulse_ms = 50 }}
trigger = {{ min_confidence = 0.8, rem_after_sleep = "10s" }}
"""
)

Say = Callable[[str], None]


def run_demo(folder: Path, recording: Path | None, choice: Choice, say: Say) -> dict[str, Any]:
    check_folder(folder)
    log_path = (
        _on_recording(folder, recording, choice, say) if recording else _simulated(folder, say)
    )
    say("Writing the report")
    log = read_log(log_path)
    write_events(log, folder / "demo_events.tsv")
    write_report([log_path], folder / "report.html")
    return {
        "report": str((folder / "report.html").resolve()),
        "log": str(log_path),
        "template": str(folder / _TEMPLATE),
        "input": "recorded" if recording else "simulated",
        "stimuli_s": [event.time_s for event in log.events if event.kind == "stimulus"],
        "summary": summarise(log),
    }


def _simulated(folder: Path, say: Say) -> Path:
    lights = f'lights_on = "{datetime.now(UTC):%H:%M}"\ntimezone = "UTC"\n'
    head = _HEAD.format(lights=lights, animal="simulated mouse")
    phases = (
        _WATCHING.format(name="baseline", duration="3h")
        + _DEPRIVING.format(name="REM deprivation", duration="6h")
        + _WATCHING.format(name="recovery", duration="3h")
    )
    say("Powering a virtual board, wired to a simulated mouse")
    with virtual_board(Animal()) as virtual, serving(virtual), connect(virtual.port) as board:
        say("Recording a 12 h baseline")
        plan = head + _WATCHING.format(name="baseline", duration="12h")
        baseline = _run(board, folder / "demo-baseline.toml", plan)
        say("Training a template on its log, without labels")
        train(baseline).save(folder / _TEMPLATE)
        say("Running 3 h of baseline, 6 h of REM deprivation and 3 h of recovery")
        return _run(board, folder / "demo.toml", f'{head}template = "{_TEMPLATE}"\n{phases}')


def _on_recording(folder: Path, recording: Path, choice: Choice, say: Say) -> Path:
    playback = Playback(recording, choice)
    say(f"Training a template on {recording.name}, without labels")
    train_with([recording], [], choice, Options()).with_warnings().save(folder / _TEMPLATE)
    plan = _HEAD.format(lights="", animal="recording") + f'template = "{_TEMPLATE}"\n'
    plan += _DEPRIVING.format(name="REM deprivation", duration=f"{playback.duration_s}s")
    say("Playing it into a virtual board that deprives REM. A recording cannot be woken")
    with virtual_board(playback) as virtual, serving(virtual), connect(virtual.port) as board:
        return _run(board, folder / "demo.toml", plan)


def _run(board: Board, experiment: Path, text: str) -> Path:
    write_bytes(experiment, text.encode())
    board.push(experiment)
    board.start(force=True)
    run = board.status()["run"]
    with progress("Running", run["elapsed_s"] + (run["left_s"] or 0)) as bar:
        while not run["ended"]:
            time.sleep(0.2)
            run = board.status()["run"]
            bar.update(run["elapsed_s"] - bar.n)
    return Path(board.pull(experiment.parent / "logs")[-1]["path"])
