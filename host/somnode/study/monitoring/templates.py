"""Trains each cage that has `template = "auto"` on its baseline, and lets its stimuli begin."""

from collections.abc import Callable, Iterator
from concurrent.futures import Future
from dataclasses import dataclass
from pathlib import Path

from somnode.board.link import LinkLost
from somnode.experiment.auto_template import baseline_end_s, training_time_s
from somnode.experiment.inputs import has_only_piezo
from somnode.formats.files import replace_file
from somnode.formats.log import file_stem
from somnode.formats.template import read_template
from somnode.methods import EEG, PIEZO, method_for_sensor
from somnode.model.errors import SomnodeError
from somnode.model.messages import Message, joined, reword, run
from somnode.report.vocabulary import report_words
from somnode.study import steering
from somnode.study.monitoring.background import Background
from somnode.study.monitoring.cage import WatchedCage
from somnode.study.monitoring.conditions import Condition, label_of
from somnode.study.monitoring.folder import StudyFolder
from somnode.study.monitoring.rack import WatchedRack
from somnode.support import wording

# The real time that training may take: to begin, and for each cage.
_START_S, _EACH_CAGE_S = 15, 3
_MOST_CRASHES = 3
_WAY_OUT = (
    " It goes on recording, and gives no stimuli. Check its signal. To go ahead, train a template"
    " on its log yourself, name that in the file, and " + run("amend") + "."
)


@dataclass(frozen=True)
class _Job:
    """The `log` of a cage's `run`, `at_s` into it. It is `early` if it is before the usual time."""

    cage: str
    run: int
    at_s: float
    early: bool
    log: Path
    sensor: str


def train_all(jobs: list[_Job]) -> list[tuple[bytes | None, str | None]]:
    """Return for each log a template that is fit to stimulate by, or else why there is none."""
    from somnode.methods.scoring.channels import ChannelChoice
    from somnode.methods.training.fit import TrainingOptions
    from somnode.methods.training.train import train_with

    found: list[tuple[bytes | None, str | None]] = []
    for job in jobs:
        choice = ChannelChoice(piezo=job.cage if job.sensor == PIEZO else None)
        options = TrainingOptions(method_for_sensor(job.sensor).name)
        try:
            trained = train_with([job.log], [], choice, options)
        except SomnodeError as error:
            found.append((None, Message("No template could be trained. ", error.message)))
            continue
        verdict, reasons = trained.quality["verdict"], joined(" ", trained.quality["reasons"])
        problem = Message(f"The quality of its baseline is {verdict}. ", reasons)
        found.append((trained.template.data, None) if verdict == "fit" else (None, problem))
    return found


class AutoTemplates:
    """Sees to the cages whose runs await a template. `tell` is told of each step."""

    def __init__(
        self,
        rack: WatchedRack,
        folder: StudyFolder,
        background: Background,
        tell: Callable[[str], None],
    ) -> None:
        self._rack, self._folder, self._background, self._tell = rack, folder, background, tell
        self._jobs: list[_Job] = []
        self._training: Future[list[tuple[bytes | None, str | None]]] | None = None
        self._crashes = 0
        self._upload_errors: dict[str, str] = {}

    def follow(self, poll_s: float) -> None:
        """Take up any training that is done, upload what can be, and begin what is due."""
        if self._training and self._training.done():
            self._collect(self._training)
        waiting = [x for x in self._rack.cages.values() if x.awaits_template and not x.failures]
        groups = {tuple(self._group_of(each)) for each in waiting}
        self._rack.each(self._release, groups)
        if not self._training:
            ahead_s = poll_s + _START_S + _EACH_CAGE_S * len(waiting)
            due = self._rack.each(lambda cage: self._job_if_due(cage, ahead_s), waiting)
            if jobs := [each for each in due if each]:
                self._tell(f"{wording.cages([each.cage for each in jobs])}: training a template.")
                self._jobs, self._training = jobs, self._background.submit(train_all, jobs)

    def _group_of(self, cage: WatchedCage) -> list[str]:
        experiment = self._rack.experiment
        return experiment.yoked_with(cage.name) if cage.name in experiment.cages else [cage.name]

    def _needs_training(self, cage: WatchedCage) -> bool:
        config = self._rack.experiment.cages.get(cage.name)
        return "template" not in cage.setup() or bool(config and config.auto_template)

    def _trained_file(self, cage: WatchedCage) -> Path | None:
        attempt = cage.progress["training"]
        name = attempt and cage.run and attempt["run"] == cage.run["number"] and attempt["template"]
        return path if name and (path := self._folder.templates / name).is_file() else None

    def _job_if_due(self, cage: WatchedCage, ahead_s: float) -> _Job | None:
        """Return the training to do now, which would take up to `ahead_s` of real time.

        A poor verdict is tried again once more as the baseline ends, and then stands.
        """
        try:
            running = cage.run
            if not (running and cage.board and cage.awaits_template):
                return None
            if self._trained_file(cage) or not self._needs_training(cage):
                return None
            phases, attempt = cage.timetable(), cage.progress["training"]
            usual_s, end_s = training_time_s(phases), baseline_end_s(phases)
            # A virtual board may be so fast that the usual time would be too late.
            times_s = [min(usual_s, max(end_s / 2, end_s - cage.pace * ahead_s)), usual_s, end_s]
            failed = attempt and attempt["run"] == running["number"] and attempt["problem"]
            tried_s, now_s = attempt["at_s"] if attempt and failed else -1, running["elapsed_s"]
            if not any(tried_s < each <= now_s for each in times_s[bool(failed) :]):
                return None
            cage.pull(flush=True)
            name = cage.progress["logs"][str(running["number"])]
            if cage.pull_error or not name:
                return None
            sensor = PIEZO if has_only_piezo(cage.setup()["settings"]) else EEG
            log = self._folder.logs / name
            return _Job(cage.name, running["number"], now_s, now_s < usual_s, log, sensor)
        except SomnodeError as error:
            cage.disconnect(error.message)
            return None

    def _collect(self, training: "Future[list[tuple[bytes | None, str | None]]]") -> None:
        self._training = None
        try:
            results, self._crashes = training.result(), 0
        except SomnodeError as error:
            self._crashes += 1
            if self._crashes < _MOST_CRASHES:
                return
            results = [(None, Message("Training failed. ", error.message))] * len(self._jobs)
        for job, (data, problem) in zip(self._jobs, results, strict=True):
            name = f"{file_stem(job.log.stem)}.template" if data else None
            if data and name:
                replace_file(self._folder.templates / name, data)
            self._rack.cages[job.cage].progress["training"] = {
                "run": job.run,
                "at_s": job.at_s,
                "template": name,
                "problem": reword(problem, report_words),
                "alert": not job.early,
            }

    def _release(self, names: tuple[str, ...]) -> None:
        """Let some yoked cages stimulate, once all can. The one that they follow goes last."""
        cages = [self._rack.cages.get(name) for name in names]
        if not all(cage and cage.board and cage.run and not cage.failures for cage in cages):
            return
        waiting = [cage for cage in cages if cage and cage.awaits_template]
        cage = waiting[0]
        try:
            files = {}
            for cage in waiting:
                if self._needs_training(cage):
                    if not (file := self._trained_file(cage)):
                        return
                    files[cage.name] = file
            for cage in waiting:
                self._upload(cage, files.get(cage.name))
        except LinkLost as error:
            cage.disconnect(error.message)
        except SomnodeError as error:
            self._upload_errors[cage.name] = error.message

    def _upload(self, cage: WatchedCage, file: Path | None) -> None:
        assert cage.board
        # The board's own settings, since the file may have edits that nobody has applied.
        cage.refresh()
        if cage.awaits_template:
            template = read_template(file) if file else None
            steering.amend_to(cage.board, steering.revised(cage.setup(), None, template))
            cage.refresh()
            done = "its template is on the board" if file else "its yoked partner is ready"
            self._tell(f"Cage {cage.name}: {done}.")
        self._upload_errors.pop(cage.name, None)

    def problem_of(self, cage: WatchedCage) -> str | None:
        """Say why a cage that waited for a template has none, if a training has shown why."""
        attempt = cage.progress["training"]
        if cage.progress["waited"] and attempt and attempt["alert"]:
            return attempt["problem"]
        return None

    def conditions(self) -> Iterator[Condition]:
        """Yield a condition for each cage that has no template, or waits for one that has none."""
        cages = self._rack.cages
        for cage in (each for each in cages.values() if each.awaits_template):
            failed = [x for x in self._group_of(cage) if x in cages and self.problem_of(cages[x])]
            if problem := self.problem_of(cage):
                text = Message(problem, _WAY_OUT)
            elif error := self._upload_errors.get(cage.name):
                text = Message("Its template could not be uploaded. ", error, _WAY_OUT)
            elif failed:
                text = Message(
                    f"It is yoked with {' and '.join(failed)}, and waits for a template there. It"
                    " goes on recording, and gives no stimuli. See to that cage."
                )
            else:
                continue
            yield Condition(cage.name, label_of(cage), "template", text)
