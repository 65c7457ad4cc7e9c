"""Runs an experiment file on virtual boards, as fast as they go."""

import hashlib
import tempfile
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path

import numpy as np

from somnode.board import download
from somnode.board.client import BoardClient, upload
from somnode.board.link import Link
from somnode.experiment.file import CageConfig, Experiment, read_experiment
from somnode.experiment.inputs import has_only_piezo
from somnode.experiment.setup import Setup, make_setup
from somnode.experiment.times import start_time
from somnode.experiment.timetable import spans, typical_start
from somnode.formats.log import read_log
from somnode.formats.output_checks import check_folder
from somnode.formats.piezo_presets import NAMES
from somnode.formats.template import read_template
from somnode.methods import PIEZO, method_of
from somnode.methods.scoring.channels import ChannelChoice
from somnode.methods.scoring.input import Block
from somnode.methods.training.baseline import from_blocks
from somnode.methods.training.fit import TrainingOptions, options_of
from somnode.methods.training.labels import Labels
from somnode.methods.training.train import meter_of, train_on, train_with
from somnode.model.arguments import checked
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes, Hypnogram
from somnode.model.log import Log
from somnode.model.messages import give, omit
from somnode.model.paths import PathLike
from somnode.model.rehearsal_results import RehearsedCage, RehearsedRun, SimulateResult, TruthOrigin
from somnode.model.template import Template, body_of, scales_of
from somnode.model.template_body import Band, Wiring
from somnode.simulation.animal import Animal
from somnode.simulation.cpython import CPythonRuntime, compile_kernels
from somnode.simulation.ideal import IdealRig, Sleeper
from somnode.simulation.playback import Playback
from somnode.simulation.responsive import ResponsivePlayback
from somnode.simulation.rig import DirectPort, Rig
from somnode.study.rehearsal_outcome import TrueStages, assess, by_tick
from somnode.study.rehearsal_truth import timing_of, true_stages
from somnode.study.subject import Subject
from somnode.support.progress import progress
from somnode.support.wording import by_cage
from somnode_protocol import messages
from somnode_protocol.template import DEFAULT_BANDS
from somnode_protocol.timebase import DAY_S, EPOCH_TICKS, TICKS_PER_S

_BASELINE_HOURS = 12
_BASELINE_FROM_S = 3 * 3600  # most of the light, and the first of the dark
_OPEN_END_S = DAY_S
_PROGRESS_TICKS = 1024
# The settings in which cages may differ, and still share one rehearsal.
_IDENTITY_KEYS = ("cage", "animal", "group", "input")


def train_on_simulated_animal(
    species: str, seed: int, bands: list[Band] = DEFAULT_BANDS, like: Template | None = None
) -> Template:
    """Return a template trained on the simulated animal, which no real animal's would fit.

    The method and its settings are those of `like`.
    """
    animal, hour = Animal(species, seed), 3600 * TICKS_PER_S
    animal.restart(_BASELINE_FROM_S)
    blocks = (
        Block(tick, np.array([animal.next_tick() for _ in range(hour)]))
        for tick in range(0, _BASELINE_HOURS * hour, hour)
    )
    options = options_of(like) if like else TrainingOptions()
    wiring = Wiring(emg=False) if like and "emg" not in scales_of(like) else Wiring()
    name, ticks = f"The simulated {species}", _BASELINE_HOURS * hour
    baseline = from_blocks(name, blocks, ticks, bands, wiring, meter_of(options))
    # The simulated animal's own stages stand in for labels.
    labelled = like and like.training.get("labelled")
    truth = np.array(animal.truth[EPOCH_TICKS // 2 :: EPOCH_TICKS], np.uint8) if labelled else None
    return train_on(baseline, options, truth).template


def _protocol_key(setup: Setup, partners: set[str]) -> str:
    """Return a text that is the same for any two setups that one rehearsal can stand for."""
    protocol = repr(
        {key: each for key, each in setup.settings.items() if key not in _IDENTITY_KEYS}
    )
    for partner in partners:  # the leader's protocol matters, and its name does not
        protocol = protocol.replace(f"'yoked_to': {partner!r}", "")
    return repr((protocol, len(setup.piezo_templates), setup.template and setup.template.sha256))


@dataclass(frozen=True)
class _Yoke:
    """The edges that a cage sent to a yoked one at each tick, as it was `scored` and `ideal`."""

    scored: dict[int, int] = field(default_factory=dict)
    ideal: dict[int, int] = field(default_factory=dict)


def _started(rig: Rig | IdealRig, setup: Setup, start: datetime) -> Link:
    """Set a rig's board up, start its run, and return the link to it."""
    link = Link(DirectPort(rig.exchange))
    board = BoardClient(link)
    upload(board, setup)
    board.request(messages.CLOCK, utc_ms=round(1000 * start.timestamp()))
    board.request(messages.START)
    return link


def _live(
    rig: Rig | IdealRig,
    runtime: CPythonRuntime,
    task: str,
    end_s: float,
    edges_in: dict[int, int],
    edges_out: dict[int, int],
) -> None:
    """Let a run go on to `end_s`. `edges_in` are a leader's, and `edges_out` for a yoked cage."""
    run, end = runtime.hardware.node.run, end_s * TICKS_PER_S
    with progress(task, end_s) as bar:
        while run and run.ended is None and (tick := run.clock.tick) < end:
            if tick % _PROGRESS_TICKS == 0:
                bar.update(tick / TICKS_PER_S - bar.n)
            runtime.edges += edges_in.get(tick, 0)
            rig.advance()
            if code := rig.yoke_code:
                edges_out[run.clock.tick] = code


def _other_cages(log: Log, source: Animal | Playback) -> list[RehearsedCage]:
    """Return the outcome for each secondary cage. Such a cage is never stimulated."""
    found: list[RehearsedCage] = []
    for index, other in enumerate(log.others if "guests" in log.settings else ()):
        lived = by_tick(source.neighbours[index].truth) if isinstance(source, Animal) else None
        truth = TrueStages(lived, lived, lived) if lived else None
        found.append({"cage": other.settings["cage"], **assess(other, truth)})
    return found


@dataclass
class _Rehearsal:
    """The runs so far of one experiment. Cages that have the same protocol share a run."""

    experiment: Experiment
    subject: Subject
    start: datetime
    output: Path | None
    labels: Labels | None
    runs: dict[str, RehearsedRun] = field(default_factory=dict)
    yokes: dict[str, _Yoke] = field(default_factory=dict)  # by the same key as `runs`
    stand_ins: dict[str, Template] = field(default_factory=dict)
    recorded_stages: dict[tuple[str, bool], Codes] = field(default_factory=dict)

    def rehearse_cage(self, cage: CageConfig) -> str:
        """Run the cage, unless one like it has been run, and return the key of that run."""
        leader, seed = "", self.subject.seed
        if cage.partners:
            (partner,) = cage.partners
            leader = self.rehearse_cage(self.experiment.cage(partner))
            seed += 1  # a yoked animal is another individual
        preset = read_template(f"piezo-{self.subject.animal}")
        setup = make_setup(self.experiment, cage.name, self._template(cage, seed, preset), preset)
        key = _protocol_key(setup, cage.partners) + leader
        if key not in self.runs:
            self.yokes[key] = sent = _Yoke()
            with tempfile.TemporaryDirectory() as folder:
                received = self.yokes.get(leader, _Yoke())
                self.runs[key] = self._run(setup, seed, Path(folder), received, sent)
        if cage.name not in self.runs[key]["cages"]:
            self.runs[key]["cages"].append(cage.name)
        return key

    def _template(self, cage: CageConfig, seed: int, preset: Template) -> Template | None:
        """Return a template that suits the subject, and is otherwise like the cage's own."""
        subject, path = self.subject, cage.template
        own = read_template(path) if path and (path.exists() or str(path) in NAMES) else None
        if cage.template and not own:
            notices.warning("%s does not exist yet. The real run will need it.", cage.template)
        if own and (subject.recording or not method_of(own).runs_on_board):
            return own  # one that no board can run is then refused, as by a push
        is_piezo = method_of(own).sensor == PIEZO if own else has_only_piezo(cage.settings)
        if is_piezo:
            return preset
        bands = body_of(own)["bands"] if own else DEFAULT_BANDS
        options = options_of(own) if own else TrainingOptions()
        has_emg = not own or "emg" in scales_of(own)
        labelled = bool(own and own.training.get("labelled"))
        key = repr((bands, options, has_emg, labelled, seed))
        if key not in self.stand_ins:
            eeg = replace(subject.choice, piezo=None)
            self.stand_ins[key] = (
                train_with([subject.recording], [], eeg, TrainingOptions()).with_warnings()
                if subject.recording
                else train_on_simulated_animal(subject.animal, seed, bands, own)
            )
        return self.stand_ins[key]

    def _source(self, setup: Setup, seed: int) -> Animal | Playback:
        """Return the subject as a source of signal that never ends, with its stages if known."""
        subject = replace(self.subject, seed=seed)
        path, choice = subject.recording, subject.choice
        if not path:
            return subject.source()
        if not (self.labels or subject.responsive):
            return Playback(path, choice, looped=True)
        template, settings = setup.template, setup.settings
        three_state = settings.get("three_state", False) or any(
            len(phase.get("deprive", ())) == 1 for phase in settings["phases"]
        )
        assert template, "a rehearsal gives every cage one"
        if (key := (template.sha256, three_state)) not in self.recorded_stages:
            self.recorded_stages[key] = true_stages(
                path, choice, self.labels, template, three_state
            )
        stages = self.recorded_stages[key]
        if not subject.responsive:
            return Playback(path, choice, True, stages)
        timing = timing_of(path, choice, settings, self.start)
        return ResponsivePlayback(path, stages, choice, seed, subject.stay_awake_s, timing)

    def _end_s(self, setup: Setup) -> float:
        last = spans(setup.settings, self.start)[-1]
        return last.stop_s if "duration_s" in last.plan else last.start_s + _OPEN_END_S

    def _ideal(
        self, setup: Setup, sleeper: Sleeper, folder: Path, received: _Yoke, sent: _Yoke
    ) -> IdealRig:
        """Run one setup with a perfect scorer, as far as any phase stimulates."""
        phases = spans(setup.settings, self.start, self._end_s(setup))
        windows = [each for span in phases for each in span.windows]
        with closing(CPythonRuntime("ideal", folder / "ideal")) as runtime:
            rig = IdealRig(runtime, sleeper)
            if windows:
                first_s, end_s = windows[0][0], windows[-1][1]
                _started(rig, setup, self.start)
                rig.skip_to(round(first_s * TICKS_PER_S))
                _live(rig, runtime, "With a perfect scorer", end_s, received.ideal, sent.ideal)
        return rig

    def _run(
        self, setup: Setup, seed: int, folder: Path, received: _Yoke, sent: _Yoke
    ) -> RehearsedRun:
        """Run one setup. The edges `received` are a leader's, and those `sent` for a yoked cage."""
        source, end_s = self._source(setup, seed), self._end_s(setup)
        # The id is in the log's name, so other rehearsals of this cage can share a folder.
        subject = replace(self.subject, stay_awake_s=float(self.subject.stay_awake_s))
        inputs = repr((subject, self.labels and self.labels.path))
        board_id = hashlib.sha256(setup.sealed + inputs.encode()).hexdigest()[:16]
        with closing(CPythonRuntime(board_id, folder)) as runtime:
            rig = Rig(runtime, source, self.start)
            link = _started(rig, setup, self.start)
            board = BoardClient(link)
            _live(rig, runtime, f"Simulating {board.cage}", end_s, received.scored, sent.scored)
            board.request(messages.STOP)
            (pulled,) = download.pull(link, board.id, self.output or folder / "logs", False)
            free_bytes = board.status()["free_bytes"]
        truth = None
        if isinstance(source, Animal | ResponsivePlayback):
            ideal = self._ideal(setup, source.twin(), folder, received, sent)
            lived, undisturbed = by_tick(source.truth), by_tick(source.undisturbed())
            truth = TrueStages(lived, undisturbed, by_tick(ideal.truth), ideal.limited_s)
        elif source.truth:  # which no stimulus changes, however well it is aimed
            played = by_tick(source.truth)
            truth = TrueStages(played, played, played)
        log = read_log(pulled["path"])
        result = assess(log, truth)
        return {
            "cages": [],
            "others": _other_cages(log, source),
            "log": pulled["path"] if self.output else None,
            "log_bytes": pulled["bytes"],
            "free_bytes": free_bytes,
            **result,
        }


@checked
def simulate(
    experiment: PathLike,
    *,
    cage: str | None = None,
    start: datetime | str | None = None,
    folder: PathLike | None = None,
    animal: str = "mouse",
    seed: int = 0,
    stay_awake_s: float = 0,
    recording: PathLike | None = None,
    responsive: bool = False,
    labels: Hypnogram | PathLike | None = None,
    eeg: str | None = None,
    emg: str | None = None,
    no_emg: bool = False,
    piezo: str | None = None,
    rate_hz: float | None = None,
) -> SimulateResult:
    """Rehearse an experiment file, and return what to expect of it.

    The real firmware runs on a simulated animal or a recording, once for each set of cages that
    have the same protocol.

    - `experiment`: the experiment file.
    - `cage`: only this cage, and any that it is yoked to.
    - `start`: when the run begins, as a time or as text such as "09:30" or "ZT2". By default, at
      lights-on.
    - `folder`: keep the logs here.
    - `animal`: "mouse" or "rat".
    - `seed`: which simulated individual, or which draws a responsive recording makes.
    - `stay_awake_s`: how long a stimulus keeps the animal awake, at the least.
    - `recording`: play this recording, in a loop, in place of a simulated animal.
    - `responsive`: on a stimulus, jump to one of the recording's own arousals.
    - `labels`: the recording's true stages, as a hypnogram or a file. Without them, a responsive
      recording is model-labelled, by smoothed scoring.
    - `eeg`, `emg`: the recording's channels, if their names do not identify them.
    - `no_emg`: use its EEG alone.
    - `rate_hz`: its sample rate, if the file does not state it.
    - `piezo`: its piezo channel or cage, if there are several.
    """
    channels = ChannelChoice(eeg=eeg, emg=emg, no_emg=no_emg, piezo=piezo, rate_hz=rate_hz)
    path = Path(recording) if recording else None
    subject = Subject(animal, seed, path, channels, stay_awake_s, responsive)
    plan = read_experiment(experiment)
    begins = start_time(start, plan.first_cage.settings)
    given = None if labels is None else Labels(labels)
    return rehearse(plan, subject, cage, begins, Path(folder) if folder else None, given)


def rehearse(
    experiment: Experiment,
    subject: Subject,
    cage: str | None = None,
    start: datetime | None = None,
    output: Path | None = None,
    labels: Labels | None = None,
) -> SimulateResult:
    """Rehearse one cage or all, and keep the logs in `output` if that is given."""
    if labels and not subject.recording:
        raise SomnodeError(
            "Labels are the stages of a recording. Either ",
            give("recording"),
            ", or ",
            omit("labels"),
            ".",
        )
    if output:
        check_folder(output)
    cages = [experiment.cage(cage)] if cage else list(experiment.cages.values())
    compile_kernels()
    start = start or typical_start(cages[0].settings)
    rehearsal = _Rehearsal(experiment, subject, start, output, labels)
    for each in cages:
        rehearsal.rehearse_cage(each)
    runs = list(rehearsal.runs.values())
    return {
        "name": experiment.name,
        "input": "recorded" if subject.recording else "simulated",
        "recording": subject.recording.name if subject.recording else None,
        "animal": None if subject.recording else subject.animal,
        "seed": subject.seed if subject.responsive or not subject.recording else None,
        "responsive": subject.responsive,
        "stay_awake_s": subject.stay_awake_s,
        "truth": _origin_of_truth(subject, labels),
        "labels": labels.path.name if labels and labels.path else None,
        "runs": runs,
        "warnings": by_cage(
            {name: run["warnings"] for run in runs for name in run["cages"]}
            | {each["cage"]: each["warnings"] for run in runs for each in run["others"]}
        ),
    }


def _origin_of_truth(subject: Subject, labels: Labels | None) -> TruthOrigin | None:
    if not subject.recording:
        return "simulated"
    if labels:
        return "labels"
    return "model-labelled" if subject.responsive else None
