"""Keeps a study's report current, and makes its daily digest, in the background."""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from datetime import datetime, tzinfo
from pathlib import Path

from somnode.model.errors import SomnodeError
from somnode.model.study_results import OpenAlert
from somnode.study.monitoring import conditions
from somnode.study.monitoring.background import Background
from somnode.study.monitoring.digest import digest_lines, next_digest_s
from somnode.study.monitoring.folder import StudyFolder
from somnode.study.monitoring.letters import Letter
from somnode.study.monitoring.progress import StudyProgress
from somnode.study.monitoring.rack import WatchedRack

# The report is made again after so many polls, and so many times as long as it took.
_POLLS_BETWEEN = 10
_REST_TIMES = 3
_LIVE = "Sleep is by the live scoring, which misjudges the brief sleep between stimuli."


def write_report(logs: Path, path: Path) -> None:
    """Write the report of a folder of logs, as the command would."""
    from somnode.report import page

    page.write_report(logs, path)


class CurrentReport:
    """Writes the report again as the logs grow."""

    def __init__(self, rack: WatchedRack, folder: StudyFolder, background: Background) -> None:
        self._rack, self._folder, self._background = rack, folder, background
        self._writing: Future[None] | None = None
        self._sizes: list[int] = []  # of the logs, when it was last begun
        self._began_s, self._ended_s = 0.0, -math.inf
        self.error: str | None = None

    def _log_sizes(self) -> list[int]:
        logs = [log for cage in self._rack.cages.values() for log in cage.logs]
        return [log.stat().st_size for log in logs if log.is_file()]

    @property
    def is_current(self) -> bool:
        """Whether there is nothing more to try: it has been made from the logs as they are."""
        return not self._writing and self._sizes == self._log_sizes()

    def follow(self, poll_s: float, at_once: bool) -> None:
        """Begin it if the logs have grown and it is due, or with `at_once` even if it is not."""
        if self._writing and self._writing.done():
            error, self._writing, self._ended_s = self._writing.exception(), None, time.monotonic()
            self.error = str(error) if error else None
        rest_s = max(_POLLS_BETWEEN * poll_s, _REST_TIMES * (self._ended_s - self._began_s))
        is_due = at_once or time.monotonic() > self._ended_s + rest_s
        if is_due and not (self._writing or self.is_current):
            for name, cage in self._rack.cages.items():
                for log in cage.logs if name in self._rack.experiment.cages else ():
                    self._folder.link_baseline(self._rack.experiment.cages[name], log)
            self._sizes, self._began_s = self._log_sizes(), time.monotonic()
            folder = self._folder
            self._writing = self._background.submit(write_report, folder.logs, folder.report)

    def conditions(self) -> Iterator[conditions.Condition]:
        """Yield a condition if the last attempt failed."""
        if self.error:
            text = "The report could not be written. The logs are still being pulled. "
            yield conditions.of_computer("report", text, self.error)


class DailyDigest:
    """Makes a digest each day at `clock_s`, while any cage is in a run, and hands it to `send`."""

    def __init__(
        self,
        rack: WatchedRack,
        study: StudyProgress,
        background: Background,
        clock_s: int,
        send: Callable[[Letter], None],
    ) -> None:
        self._rack, self._study, self._background = rack, study, background
        self._clock_s, self._send = clock_s, send
        self._making: Future[list[str]] | None = None
        self._begun_utc_s = 0.0

    def _now_s(self) -> float:
        """Return the time. Virtual boards may be ahead of it, and a rehearsal has digests too."""
        times_s = [time.time()]
        for cage in self._rack.cages.values():
            is_virtual = cage.status and cage.status["model"] == "virtual"
            if is_virtual and cage.run and (start := cage.run["start"]):
                times_s.append(datetime.fromisoformat(start).timestamp() + cage.run["elapsed_s"])
        return max(times_s)

    def follow(self, zone: tzinfo | None, alerts: list[OpenAlert]) -> None:
        """Send the digest that has been made, and begin the next when it is due."""
        if self._making and self._making.done():
            self._finish(self._making, alerts)
        cages = [each for each in self._rack.cages.values() if each.logs]
        if self._making or all(each.is_finished for each in cages):
            return
        now_s = self._now_s()
        last_s = self._study["digest_utc_s"] = self._study["digest_utc_s"] or now_s
        if now_s >= next_digest_s(last_s, self._clock_s, zone):
            logs = {each.logs[-1]: each.describe() for each in cages}
            self._making, self._begun_utc_s = self._background.submit(digest_lines, logs), now_s

    def _finish(self, making: "Future[list[str]]", alerts: list[OpenAlert]) -> None:
        self._making, self._study["digest_utc_s"] = None, self._begun_utc_s
        try:
            lines = [*making.result(), _LIVE]
        except SomnodeError as error:
            lines = [f"The logs could not be read. {error}"]
        if alerts:
            lines += ["These alerts are open.", *(each["text"] for each in alerts)]
        title = f"somnode daily digest: {self._study['experiment']}"
        self._send({"title": title, "body": "\n\n".join(lines), "severity": "info"})
