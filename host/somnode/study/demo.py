"""The whole job, on a virtual board, by the same steps that a user takes."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import count
from pathlib import Path
from typing import Any

from somnode.analysis.summary import summarise
from somnode.board.client import Board, connect
from somnode.formats.events import write_events
from somnode.formats.files import backup_names, check_folder, write_bytes
from somnode.formats.log import SUFFIX, read_log
from somnode.methods.scoring.channels import Choice
from somnode.methods.training.fit import TrainingOptions
from somnode.methods.training.train import train, train_with
from somnode.model.errors import SomnodeError, notices
from somnode.report.page import write_report
from somnode.simulation.animal import Animal
from somnode.simulation.loose_lead import LooseLead
from somnode.simulation.playback import Playback
from somnode.simulation.room import RoomBus
from somnode.simulation.virtual import serving, virtual_board
from somnode.support.progress import progress

_FOLDER = "somnode-demo"
_TEMPLATE = "demo.template"
_LOGS = "logs"
# The report shows how a fault is handled. In the baseline, it leaves the deprivation whole.
_LOOSE_LEAD = LooseLead("pink", "eeg", from_s=15 * 3600, to_s=15 * 3600 + 1200)
LOOSE_LEAD_NOTE = (
    "The simulated EEG lead comes off for 20 min at 15 h, on purpose, to show an alarm"
)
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
_ACTING = _WATCHING + 'stimulus = {{ type = "solenoid", pulse_ms = 50 }}\n'


@dataclass(frozen=True)
class _Job:
    method: str
    wiring: str
    first_template: str
    target: str
    deprivation: str


_EEG = _Job(
    "hmm",
    "",
    "",
    "REM",
    'deprive = ["REM"]\ntrigger = { min_confidence = 0.8, rem_after_sleep = "10s" }\n',
)
_FLOOR = _Job(
    "piezo",
    "input = { piezo = 3 }\n",
    'template = "piezo-mouse"\n',
    "sleep",
    'deprive = ["Sleep"]\n',
)

Say = Callable[[str], None]


def _numbered(path: Path) -> Iterator[Path]:
    """Yield `path`, then the same with `-2`, `-3` and so on after its name."""
    return (path.with_name(path.name + f"-{number}" * (number > 1)) for number in count(1))


def new_folder() -> Path:
    """Return an unused folder, since an earlier demo's files may have been edited."""
    return next(path for path in _numbered(Path(_FOLDER)) if not path.exists())


def _is_demo_log(path: Path) -> bool:
    try:
        log = read_log(path)
    except SomnodeError:
        return False
    return log.header.get("model") == "virtual" and log.settings.get("experiment") == "demo"


def _folder_for_logs(folder: Path) -> Path:
    """Return a folder with no log in it, so that this demo's logs are not mixed with others.

    An earlier demo's logs are moved aside. Any other logs stay where they are, since their owner
    pulls into that folder.
    """
    logs = next(
        path
        for path in _numbered(folder / _LOGS)
        if not path.is_file() and all(map(_is_demo_log, path.glob(f"*{SUFFIX}")))
    )
    if logs.name != _LOGS:
        notices.warning("%s is in use, so the demo's logs go in %s.", folder / _LOGS, logs.name)
    if any(logs.glob(f"*{SUFFIX}")):
        backup = logs.rename(next(path for path in backup_names(logs) if not path.exists()))
        notices.warning("%s held an earlier demo's logs. It is kept as %s.", logs, backup.name)
    return logs


def run_demo(
    folder: Path, recording: Path | None, floor: bool, choice: Choice, say: Say
) -> dict[str, Any]:
    check_folder(folder)
    job = _FLOOR if floor else _EEG
    if recording:
        log_path = _on_recording(folder, recording, job, choice, say)
    else:
        log_path = _simulated(folder, job, say)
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


def _depriving(job: _Job, duration: str) -> str:
    return _ACTING.format(name=f"{job.target} deprivation", duration=duration) + job.deprivation


def _head(job: _Job) -> str:
    """The lights go on as the run starts."""
    lights = f'lights_on = "{datetime.now(UTC):%H:%M:%S}"\ntimezone = "UTC"\n'
    return _HEAD.format(lights=lights, animal="simulated mouse") + job.wiring


def _simulated(folder: Path, job: _Job, say: Say) -> Path:
    phases = (
        _WATCHING.format(name="baseline", duration="24h")
        + _depriving(job, "6h")
        + _WATCHING.format(name="recovery", duration="6h")
    )
    say("Powering a virtual board, wired to a simulated mouse")
    animal, logs = Animal(), _folder_for_logs(folder)
    with (
        virtual_board(animal, i2c=RoomBus(animal)) as virtual,
        serving(virtual),
        connect(virtual.port) as board,
    ):
        say("Recording a 12 h baseline")
        plan = _head(job) + job.first_template + _WATCHING.format(name="baseline", duration="12h")
        baseline = _run(board, folder / "demo-baseline.toml", plan, logs)
        say("Training a template on its log, without labels")
        train(baseline, method=job.method).save(folder / _TEMPLATE)
        say(f"Running 24 h of baseline, 6 h of {job.target} deprivation and 6 h of recovery")
        if job is _EEG:
            animal.loose_leads.append(_LOOSE_LEAD)
            say(LOOSE_LEAD_NOTE)
        plan = f'{_head(job)}template = "{_TEMPLATE}"\n{phases}'
        return _run(board, folder / "demo.toml", plan, logs)


def _on_recording(folder: Path, recording: Path, job: _Job, choice: Choice, say: Say) -> Path:
    playback = Playback(recording, choice)
    say(f"Training a template on {recording.name}, without labels")
    trained = train_with([recording], [], choice, TrainingOptions(job.method))
    trained.with_warnings().save(folder / _TEMPLATE)
    plan = _HEAD.format(lights="", animal="recording") + f'{job.wiring}template = "{_TEMPLATE}"\n'
    plan += _depriving(job, f"{playback.duration_s}s")
    say(f"Playing it into a virtual board that deprives {job.target}. A recording cannot be woken")
    with virtual_board(playback) as virtual, serving(virtual), connect(virtual.port) as board:
        return _run(board, folder / "demo.toml", plan, _folder_for_logs(folder))


def _run(board: Board, experiment: Path, text: str, logs: Path) -> Path:
    write_bytes(experiment, text.encode())
    board.push(experiment)
    board.start(force=True)
    run = board.status()["run"]
    with progress("Running", run["elapsed_s"] + (run["left_s"] or 0)) as bar:
        while not run["ended"]:
            time.sleep(0.2)
            run = board.status()["run"]
            bar.update(run["elapsed_s"] - bar.n)
    return Path(board.pull(logs)[-1]["path"])
