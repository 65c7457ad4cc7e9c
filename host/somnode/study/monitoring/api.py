"""`run`, `monitor` and the trial of their alerts, as the Python API gives them."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from somnode.board.discovery import given_ports
from somnode.board.link import DEFAULT_TIMEOUT_S
from somnode.model.arguments import checked
from somnode.model.errors import SomnodeError, notices
from somnode.model.messages import give
from somnode.model.paths import PathLike
from somnode.model.rehearsal_results import VirtualResult
from somnode.model.study_results import StudyResult, TrialDelivery, TrialResult
from somnode.study.monitoring.delivery import Heartbeat, addresses_of
from somnode.study.monitoring.letters import Letter
from somnode.study.monitoring.monitor import Monitor
from somnode.study.monitoring.options import (
    DEFAULT_DIGEST,
    DEFAULT_EVERY_S,
    DEFAULT_REMIND_S,
    NOTIFY_VARIABLE,
    MonitorOptions,
)
from somnode.support.progress import progress

_TRIAL: Letter = {
    "title": "somnode test message",
    "body": "This is a test. Alerts and the daily digest will reach you here.",
    "severity": "info",
}


def given_addresses(notify: str | Sequence[str] | None) -> list[str]:
    """Return the addresses that the user names, or else those in `SOMNODE_NOTIFY`."""
    named = [notify] if isinstance(notify, str) else list(notify or ())
    return [each for each in named if each] or os.environ.get(NOTIFY_VARIABLE, "").split()


def carry(
    experiment: Path, folder: Path, options: MonitorOptions, tell: Callable[[str], None]
) -> StudyResult:
    """Look after a study from this thread, under a progress bar, until it ends or Ctrl-C."""
    looking_after = Monitor(experiment, folder, options, tell)
    with looking_after.opened(), progress("The study", 1) as bar:
        return looking_after.carry_on(lambda: bar.update((looking_after.progress or 0) - bar.n))


def _notice(line: str) -> None:
    notices.warning(line)


@checked
def run(
    experiment: PathLike,
    folder: PathLike,
    *,
    ports: str | Sequence[str] | VirtualResult | None = None,
    cage: str | None = None,
    notify: str | Sequence[str] | None = None,
    heartbeat: str | None = None,
    every_s: float = DEFAULT_EVERY_S,
    remind_s: float = DEFAULT_REMIND_S,
    digest: str = DEFAULT_DIGEST,
    force: bool = False,
    timeout_s: float = DEFAULT_TIMEOUT_S,
) -> StudyResult:
    """Carry out a whole study: check, push, start, monitor, train, pull and report.

    It returns when every run has ended, or at Ctrl-C, which leaves the boards running. Called again
    with the same folder, it carries on. Each step and each alert gives a notice.

    - `experiment`: the experiment file.
    - `folder`: where to keep the logs, the templates and the report.
    - `force`: start even on a signal that fails its check.
    - `ports`, `cage`, `notify`, `heartbeat`, `every_s`, `remind_s`, `digest`, `timeout_s`: as in
      `monitor`.
    """
    options = MonitorOptions(
        True,
        given_ports(ports),
        cage,
        given_addresses(notify),
        heartbeat,
        every_s,
        remind_s,
        digest,
        timeout_s,
        force=force,
    )
    return carry(Path(experiment), Path(folder), options, _notice)


@checked
def monitor(
    experiment: PathLike,
    folder: PathLike,
    *,
    ports: str | Sequence[str] | VirtualResult | None = None,
    cage: str | None = None,
    notify: str | Sequence[str] | None = None,
    heartbeat: str | None = None,
    every_s: float = DEFAULT_EVERY_S,
    remind_s: float = DEFAULT_REMIND_S,
    digest: str = DEFAULT_DIGEST,
    duration_s: float | None = None,
    timeout_s: float = DEFAULT_TIMEOUT_S,
) -> StudyResult:
    """Watch a rack: pull its logs, set lost clocks, train templates, alert, and keep a report.

    It starts and stops no run. Each step and each alert gives a notice.

    - `experiment`: the experiment file.
    - `folder`: where to keep the logs, the templates and the report.
    - `ports`: where the boards are, or what `virtual` gives. By default those in `SOMNODE_PORT`, or
      else all on USB.
    - `cage`: only this cage.
    - `notify`: one or more Apprise URLs to send alerts to. By default, those in `SOMNODE_NOTIFY`.
    - `heartbeat`: a web address to call at each poll, so that its service notices a dead computer.
    - `every_s`: the time between polls.
    - `remind_s`: how long an alert may go unacknowledged before a reminder.
    - `digest`: the time of day of the daily digest.
    - `duration_s`: return after this long. By default, at Ctrl-C.
    - `timeout_s`: how long to keep asking a silent board.
    """
    options = MonitorOptions(
        False,
        given_ports(ports),
        cage,
        given_addresses(notify),
        heartbeat,
        every_s,
        remind_s,
        digest,
        timeout_s,
        duration_s,
    )
    return carry(Path(experiment), Path(folder), options, _notice)


@checked
def send_test_alert(
    notify: str | Sequence[str] | None = None, *, heartbeat: str | None = None
) -> TrialResult:
    """Send a trial message to each address, and return whether each took it.

    - `notify`: one or more Apprise URLs. By default, those in `SOMNODE_NOTIFY`.
    - `heartbeat`: a web address to call once too.
    """
    addresses = addresses_of(given_addresses(notify))
    beating = Heartbeat(heartbeat) if heartbeat else None
    if not (addresses or beating):
        raise SomnodeError("There is no address to send to. ", give("notify"), ".")
    tried: list[TrialDelivery] = [{"to": x.name, "delivered": x.send(_TRIAL)} for x in addresses]
    if beating:
        tried.append({"to": beating.name, "delivered": beating.send()})
    return {"deliveries": tried}
