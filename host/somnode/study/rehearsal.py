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
from somnode.methods.training.train import meter_of, train_on, train_with
from somnode.model.arguments import checked
from somnode.model.errors import notices
from somnode.model.paths import PathLike
from somnode.model.rehearsal_results import RehearsedRun, SimulateResult
from somnode.model.template import Template, body_of, scales_of
from somnode.model.template_body import Band, Wiring
from somnode.simulation.animal import Animal
from somnode.simulation.cpython import CPythonRuntime, compile_kernels
from somnode.simulation.rig import DirectPort, Rig
from somnode.study.rehearsal_outcome import assess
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
_IDENTITY_KEYS = ("cage", "animal", "group", "input", "guests")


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


@dataclass
class _Rehearsal:
    """The runs so far of one experiment. Cages that have the same protocol share a run."""

    experiment: Experiment
    subject: Subject
    start: datetime
    output: Path | None
    runs: dict[str, RehearsedRun] = field(default_factory=dict)
    # By the same key as `runs`: the edges that the cage sent to a yoked one, at each tick.
    yoke_edges: dict[str, dict[int, int]] = field(default_factory=dict)
    stand_ins: dict[str, Template] = field(default_factory=dict)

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
            self.yoke_edges[key] = {}
            with tempfile.TemporaryDirectory() as folder:
                edges_in = self.yoke_edges.get(leader, {})
                self.runs[key] = self._run(
                    setup, seed, Path(folder), edges_in, self.yoke_edges[key]
                )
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

    def _run(
        self,
        setup: Setup,
        seed: int,
        folder: Path,
        edges_in: dict[int, int],
        edges_out: dict[int, int],
    ) -> RehearsedRun:
        """Run one setup. `edges_in` come from a leader, and `edges_out` is for a yoked cage."""
        subject, last = self.subject, spans(setup.settings, self.start)[-1]
        end_s = last.stop_s if "duration_s" in last.plan else last.start_s + _OPEN_END_S
        source = replace(subject, seed=seed).source(looped=True)
        # The id is in the log's name, so other rehearsals of this cage can share a folder.
        board_id = hashlib.sha256(setup.sealed + repr(subject).encode()).hexdigest()[:16]
        with closing(CPythonRuntime(board_id, folder)) as runtime:
            rig = Rig(runtime, source, self.start)
            link = Link(DirectPort(rig))
            board = BoardClient(link)
            upload(board, setup)
            board.request(messages.CLOCK, utc_ms=round(1000 * self.start.timestamp()))
            board.request(messages.START)
            run = runtime.hardware.node.run
            with progress(f"Simulating {board.cage}", end_s) as bar:
                while run and run.ended is None and run.clock.tick < end_s * TICKS_PER_S:
                    runtime.edges += edges_in.get(run.clock.tick, 0)
                    rig.advance()
                    if rig.yoke_code:
                        edges_out[run.clock.tick] = rig.yoke_code
                    if run.clock.tick % _PROGRESS_TICKS == 0:
                        bar.update(run.clock.tick / TICKS_PER_S - bar.n)
            board.request(messages.STOP)
            (pulled,) = download.pull(link, board.id, self.output or folder / "logs", False)
            free_bytes = board.status()["free_bytes"]
        result = assess(read_log(pulled["path"]), source if isinstance(source, Animal) else None)
        return {
            "cages": [],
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
    recording: PathLike | None = None,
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
    - `seed`: which simulated individual.
    - `recording`: play this recording, in a loop, in place of a simulated animal.
    - `eeg`, `emg`: the recording's channels, if their names do not identify them.
    - `no_emg`: use its EEG alone.
    - `rate_hz`: its sample rate, if the file does not state it.
    - `piezo`: its piezo channel or cage, if there are several.
    """
    channels = ChannelChoice(eeg=eeg, emg=emg, no_emg=no_emg, piezo=piezo, rate_hz=rate_hz)
    subject = Subject(animal, seed, Path(recording) if recording else None, channels)
    plan = read_experiment(experiment)
    begins = start_time(start, plan.first_cage.settings)
    return rehearse(plan, subject, cage, begins, Path(folder) if folder else None)


def rehearse(
    experiment: Experiment,
    subject: Subject,
    cage: str | None = None,
    start: datetime | None = None,
    output: Path | None = None,
) -> SimulateResult:
    """Rehearse one cage or all, and keep the logs in `output` if that is given."""
    if output:
        check_folder(output)
    cages = [experiment.cage(cage)] if cage else list(experiment.cages.values())
    compile_kernels()
    rehearsal = _Rehearsal(experiment, subject, start or typical_start(cages[0].settings), output)
    for each in cages:
        rehearsal.rehearse_cage(each)
    runs = list(rehearsal.runs.values())
    return {
        "name": experiment.name,
        "input": "recorded" if subject.recording else "simulated",
        "recording": subject.recording.name if subject.recording else None,
        "animal": None if subject.recording else subject.animal,
        "seed": None if subject.recording else subject.seed,
        "runs": runs,
        "warnings": by_cage({name: run["warnings"] for run in runs for name in run["cages"]}),
    }
