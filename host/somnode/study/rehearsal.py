"""Runs an experiment file on virtual boards, as fast as they go."""

import hashlib
import tempfile
from contextlib import closing
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from somnode.board import download
from somnode.board.client import Board, upload
from somnode.board.link import Link
from somnode.experiment.file import CageConfig, Experiment
from somnode.experiment.setup import BOARD_METHODS, Setup, make_setup
from somnode.experiment.timetable import spans, typical_start
from somnode.formats.files import check_folder
from somnode.formats.log import read_log
from somnode.formats.piezo_presets import NAMES
from somnode.formats.template import read_template
from somnode.methods.scoring.channels import Choice
from somnode.methods.scoring.input import Block
from somnode.methods.training.baseline import from_blocks
from somnode.methods.training.fit import TrainingOptions, options_of
from somnode.methods.training.train import meter_of, train_on, train_with
from somnode.model.errors import notices
from somnode.model.template import Template, body_of, scales_of
from somnode.simulation.animal import Animal
from somnode.simulation.cpython import CPythonRuntime, compile_kernels
from somnode.simulation.playback import Playback
from somnode.simulation.rig import DirectPort, Rig
from somnode.study.rehearsal_outcome import assess
from somnode.support.progress import progress
from somnode.support.wording import by_cage
from somnode_protocol import messages
from somnode_protocol.rules import has_floors_alone
from somnode_protocol.template import DEFAULT_BANDS
from somnode_protocol.timebase import DAY_S, EPOCH_TICKS, TICKS_PER_S

_BASELINE_HOURS = 12
_BASELINE_FROM_S = 3 * 3600  # most of the light, and the first of the dark
_OPEN_END_S = DAY_S
_PROGRESS_TICKS = 1024
_IDENTITY = ("cage", "animal", "group", "input", "guests")


@dataclass(frozen=True)
class Subject:
    animal: str = "mouse"
    seed: int = 0
    recording: Path | None = None
    choice: Choice = field(default_factory=Choice)


def stand_in(
    species: str, seed: int, bands: list[Any] = DEFAULT_BANDS, like: Template | None = None
) -> Template:
    """Train on a baseline of the simulated animal, which no real animal's template would fit.

    The method and its settings are those of `like`.
    """
    animal, hour = Animal(species, seed), 3600 * TICKS_PER_S
    animal.restart(_BASELINE_FROM_S)
    blocks = (
        Block(tick, np.array([animal.next_tick() for _ in range(hour)]))
        for tick in range(0, _BASELINE_HOURS * hour, hour)
    )
    options = options_of(like) if like else TrainingOptions()
    wiring = {"emg": False} if like and "emg" not in scales_of(like) else {}
    name, ticks = f"The simulated {species}", _BASELINE_HOURS * hour
    baseline = from_blocks(name, blocks, ticks, bands, wiring, meter_of(options))
    # The simulated animal's own stages stand in for labels.
    labelled = like and like.training.get("labelled")
    truth = np.array(animal.truth[EPOCH_TICKS // 2 :: EPOCH_TICKS], np.uint8) if labelled else None
    return train_on(baseline, options, truth).template


@dataclass
class _Rehearsal:
    experiment: Experiment
    subject: Subject
    start: datetime
    output: Path | None
    runs: dict[str, dict[str, Any]] = field(default_factory=dict)
    # By the same key as `runs`: the edges that the cage sent to a yoked one, at each tick.
    told: dict[str, dict[int, int]] = field(default_factory=dict)
    stand_ins: dict[str, Template] = field(default_factory=dict)

    def cover(self, cage: CageConfig) -> str:
        """Run the cage, unless one like it has been run, and return the key of that run."""
        leader = next((self.cover(self.experiment.cage(name)) for name in cage.partners), "")
        seed = self.subject.seed + bool(leader)  # a yoked animal is another individual
        preset = read_template(f"piezo-{self.subject.animal}")
        setup = make_setup(self.experiment, cage.name, self._template(cage, seed, preset), preset)
        protocol = {key: value for key, value in setup.settings.items() if key not in _IDENTITY}
        for partner in cage.partners:
            protocol["phases"] = repr(protocol["phases"]).replace(f"'yoked_to': {partner!r}", "")
        floors = len(setup.floors)
        key = repr((protocol, floors, setup.template and setup.template.sha256, leader))
        if key not in self.runs:
            self.told[key] = {}
            with tempfile.TemporaryDirectory() as folder:
                heard = self.told.get(leader, {})
                self.runs[key] = self._run(setup, seed, Path(folder), heard, self.told[key])
        if cage.name not in self.runs[key]["cages"]:
            self.runs[key]["cages"].append(cage.name)
        return key

    def _template(self, cage: CageConfig, seed: int, preset: Template) -> Template | None:
        subject, path = self.subject, cage.template
        own = read_template(path) if path and (path.exists() or str(path) in NAMES) else None
        if cage.template and not own:
            notices.warning("%s does not exist yet. The real run will need it.", cage.template)
        if own and (subject.recording or own.method not in BOARD_METHODS):  # refused as in push
            return own
        if own.method == preset.method if own else has_floors_alone(cage.settings):
            return preset
        bands = body_of(own)["bands"] if own else DEFAULT_BANDS
        kind = own and (options_of(own), "emg" in scales_of(own), own.training.get("labelled"))
        key = repr((bands, kind or (TrainingOptions(), True, False), seed))
        if key not in self.stand_ins:
            eeg = replace(subject.choice, piezo=None)
            self.stand_ins[key] = (
                train_with([subject.recording], [], eeg, TrainingOptions()).with_warnings()
                if subject.recording
                else stand_in(subject.animal, seed, bands, own)
            )
        return self.stand_ins[key]

    def _run(
        self, setup: Setup, seed: int, folder: Path, heard: dict[int, int], told: dict[int, int]
    ) -> dict[str, Any]:
        subject, last = self.subject, spans(setup.settings, self.start)[-1]
        end_s = last.stop_s if "duration_s" in last.plan else last.start_s + _OPEN_END_S
        source = (
            Playback(subject.recording, subject.choice, looped=True)
            if subject.recording
            else Animal(subject.animal, seed)
        )
        # The id is in the log's name, so other rehearsals of this cage can share a folder.
        board_id = hashlib.sha256(setup.sealed + repr(subject).encode()).hexdigest()[:16]
        with closing(CPythonRuntime(board_id, folder)) as runtime:
            rig = Rig(runtime, source, self.start)
            link = Link(DirectPort(rig))
            board = Board(link)
            upload(board, setup)
            board.request(messages.CLOCK, utc_ms=round(1000 * self.start.timestamp()))
            board.request(messages.START)
            run = runtime.hardware.node.run
            with progress(f"Simulating {board.cage}", end_s) as bar:
                while run and run.ended is None and run.tick < end_s * TICKS_PER_S:
                    runtime.edges += heard.get(run.tick, 0)
                    rig.advance()
                    if rig.told:
                        told[run.tick] = rig.told
                    if run.tick % _PROGRESS_TICKS == 0:
                        bar.update(run.tick / TICKS_PER_S - bar.n)
            board.stop()
            (pulled,) = download.pull(link, board.id, self.output or folder / "logs", False)
            space = {"log_bytes": pulled["bytes"], "free_bytes": board.status()["free_bytes"]}
        result = assess(read_log(pulled["path"]), source if isinstance(source, Animal) else None)
        return {"cages": [], "log": pulled["path"] if self.output else None} | space | result


def rehearse(
    experiment: Experiment,
    subject: Subject,
    cage: str | None = None,
    start: datetime | None = None,
    output: Path | None = None,
) -> dict[str, Any]:
    if output:
        check_folder(output)
    cages = [experiment.cage(cage)] if cage else list(experiment.cages.values())
    compile_kernels()
    rehearsal = _Rehearsal(experiment, subject, start or typical_start(cages[0].settings), output)
    for each in cages:
        rehearsal.cover(each)
    runs = list(rehearsal.runs.values())
    return {
        "name": experiment.name,
        "input": "recorded" if subject.recording else "simulated",
        "recording": subject.recording and subject.recording.name,
        "animal": None if subject.recording else subject.animal,
        "seed": None if subject.recording else subject.seed,
        "runs": runs,
        "warnings": by_cage({name: run["warnings"] for run in runs for name in run["cages"]}),
    }
