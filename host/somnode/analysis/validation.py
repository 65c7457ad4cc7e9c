"""Every method on every recording of a folder: trained on each half, and tested on the other."""

import math
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from somnode.analysis.agreement import confusion_of, figures_of
from somnode.formats.dataset import Pair, find_pairs
from somnode.formats.labels.hints import Hints, in_epochs
from somnode.formats.signals import open_recording
from somnode.methods.scoring.channels import Choice
from somnode.methods.scoring.input import RecordingInput
from somnode.methods.scoring.score import score_in_parts
from somnode.methods.training.baseline import Mask
from somnode.methods.training.fit import TrainingOptions
from somnode.methods.training.labels import Labels
from somnode.methods.training.separation import STAGES
from somnode.methods.training.train import train_with
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Floats, Hypnogram, join
from somnode.support.progress import progress
from somnode.support.workers import in_processes
from somnode_protocol.stages import NAMES, SLEEP, UNSCORED
from somnode_protocol.timebase import EPOCH_S

_STEP_S = 20
_MOST_BLOCKS = 48
_AMPLE_S = 300
_FAIR_SHARE = 0.39


@dataclass(frozen=True)
class Variant:
    method: str
    labelled: bool = False
    no_emg: bool = False
    smooth: bool = False


VARIANTS = {
    "hmm": Variant("hmm"),
    "hmm --smooth": Variant("hmm", smooth=True),
    "hmm --labels": Variant("hmm", labelled=True),
    "hmm --no-emg": Variant("hmm", no_emg=True),
    "bayes": Variant("bayes"),
    "bayes --labels": Variant("bayes", labelled=True),
    "centroid": Variant("centroid"),
    "canberra": Variant("canberra", labelled=True),
    "cnn": Variant("cnn", labelled=True),
}


@dataclass
class _Outcome:
    """`tested_s` is the labelled time in halves that were scored, whatever they were scored as."""

    confusion: Floats = field(default_factory=lambda: np.zeros((3, 3)))
    tested_s: float = 0
    halves: int = 0
    block_s: float | None = None
    channels: list[str] = field(default_factory=list)
    has_others: bool = False
    refusals: list[str] = field(default_factory=list)


def validate(
    folder: Path, methods: Sequence[str], choice: Choice, hints: Hints, jobs: int | None
) -> dict[str, Any]:
    names = [name for name, each in VARIANTS.items() if each.method in methods or not methods]
    if choice.no_emg:
        names = [
            name
            for name in names
            if VARIANTS[name].method in ("hmm", "cnn") and not VARIANTS[name].no_emg
        ]
    if not names:
        raise SomnodeError("Only hmm and cnn work with --no-emg.")
    if not methods and not find_spec("jax"):
        notices.warning('cnn is left out. For it, run: pip install "somnode[cnn]"')
        names.remove("cnn")
    pairs = find_pairs(folder)
    tasks = [(pair, name, choice, hints) for name in reversed(names) for pair in pairs]
    done = dict(_run(tasks, jobs or os.cpu_count() or 1))
    if several := [pair for pair in pairs if done[pair, names[0]].has_others]:
        notices.warning(
            "%d of the recordings have several EEG channels. The first was used, such as %s in %s."
            " For another, pass --eeg.",
            len(several),
            " with ".join(done[several[0], names[0]].channels),
            several[0].recording.name,
        )
    animals: dict[str, list[Pair]] = {}
    for pair in pairs:
        animals.setdefault(pair.animal, []).append(pair)
    rows: list[dict[str, Any]] = [
        {"animal": animal, "lab": own[0].lab, "method": name}
        | _figures([done[pair, name] for pair in own])
        for animal, own in animals.items()
        for name in names
    ]
    refusals = [
        {"recording": _name(pair, folder), "method": name, "reason": why}
        for pair in pairs
        for name in names
        for why in done[pair, name].refusals
    ]
    if all(row["kappa"] is None for row in rows) and refusals:
        raise SomnodeError(f"Nothing in {folder} could be tested. {refusals[0]['reason']}")
    return {
        "recordings": [
            {
                "path": _name(pair, folder),
                "animal": pair.animal,
                "channels": done[pair, names[0]].channels,
                "block_s": done[pair, names[0]].block_s,
            }
            for pair in pairs
        ],
        "methods": {
            name: _figures([done[pair, name] for pair in pairs])
            | _across([row["kappa"] for row in rows if row["method"] == name])
            for name in names
        },
        "animals": rows,
        "refusals": refusals,
    }


def _name(pair: Pair, folder: Path) -> str:
    return pair.recording.relative_to(folder).as_posix()


def _run(tasks: list[Any], jobs: int) -> Iterator[tuple[tuple[Pair, str], _Outcome]]:
    with progress("Validating", len(tasks)) as bar:
        for task, outcome in zip(tasks, in_processes(_test, tasks, jobs), strict=True):
            yield task[:2], outcome
            bar.update()


def _first_of_each(path: Path, choice: Choice) -> tuple[Choice, bool]:
    """Nobody is there to choose among an animal's leads, so its first EEG and EMG are used."""
    recording = open_recording(path, choice.rate_hz, choice.named)
    eeg, emg = (
        next((recording.labels[i] for i in recording.named_like(kind)), None)
        for kind in ("EEG", "EMG")
    )
    emg = choice.emg or (None if choice.eeg or choice.no_emg else emg)
    has_others = not choice.eeg and len(recording.named_like("EEG")) > 1
    return replace(choice, eeg=choice.eeg or eeg, emg=emg), has_others


def _test(pair: Pair, name: str, choice: Choice, hints: Hints) -> _Outcome:
    variant, outcome, path = VARIANTS[name], _Outcome(halves=2), pair.recording
    try:
        choice, outcome.has_others = _first_of_each(path, choice)
        choice = replace(choice, emg=None, no_emg=True) if variant.no_emg else choice
        source = RecordingInput(path, choice)
        outcome.channels = [scale.label for scale in source.scales.values()]
        truth = Labels(pair.labels, hints).of(
            path.name, source.duration_s, source.recording.clock_s, False
        )
        if SLEEP in truth.codes:
            raise SomnodeError(f"{pair.labels.name} does not tell NREM from REM.")
    except SomnodeError as error:
        return replace(outcome, refusals=[str(error)] * 2)
    if np.ptp(truth.duration[:-1] if len(truth) > 1 else 0) > 1e-3:  # a list of bouts
        truth = in_epochs(truth.codes_at(np.arange(0.5, truth.end_s)), 1)
    outcome.block_s = block_s = _block_s(truth)
    # A board's epoch ends where the labels' does, if it can.
    epoch_s = float(np.median(truth.duration))
    epoch_s = epoch_s if 2 <= epoch_s <= 30 and not epoch_s * 2 % 1 else EPOCH_S
    for side in (0, 1):
        taught, tested = _side(truth, block_s, side), _side(truth, block_s, 1 - side)
        try:
            trained = train_with(
                [path],
                [Labels(taught)] * variant.labelled,
                choice,
                TrainingOptions(variant.method),
                taught=partial(_is_on, block_s=block_s, side=side),
            )
            own_s = None if variant.method == "cnn" else epoch_s
            parts = score_in_parts(path, trained.template, choice, own_s, smooth=variant.smooth)
            outcome.confusion += confusion_of(tested, join(list(parts)))
            outcome.tested_s += _seconds(tested).sum()
        except SomnodeError as error:  # its remedy is for train
            outcome.refusals.append(f"In one half, {str(error).partition('. ')[0].rstrip('.')}.")
    return outcome


def _is_on(seconds: Floats, block_s: float, side: int) -> Mask:
    return np.asarray(seconds // block_s % 2 == side)


def _side(labels: Hypnogram, block_s: float, side: int) -> Hypnogram:
    """Return the labels of every other block. The rest is unscored, as is an epoch across both."""
    first, last = labels.onset + 1e-3, labels.onset + labels.duration - 1e-3
    kept = _is_on(first, block_s, side) & (first // block_s == last // block_s)
    return replace(labels, codes=np.where(kept, labels.codes, UNSCORED).astype(np.uint8))


def _seconds(labels: Hypnogram) -> Floats:
    return labels.seconds_by_code(0, labels.end_s)[list(STAGES)]


def _block_s(labels: Hypnogram) -> float:
    """Return half the length, or else the longest block whose alternation shares out each stage."""
    enough = np.minimum(_AMPLE_S, _FAIR_SHARE * _seconds(labels))
    lengths = [math.ceil(labels.end_s / n / _STEP_S) * _STEP_S for n in range(2, _MOST_BLOCKS)]
    fair = (
        each
        for each in lengths
        if all((_seconds(_side(labels, each, side)) >= enough).all() for side in (0, 1))
    )
    return next(fair, lengths[0])


def _figures(outcomes: list[_Outcome]) -> dict[str, Any]:
    confusion = np.sum([each.confusion for each in outcomes], axis=0)
    figures = figures_of(confusion) if confusion.sum() else {}
    tested_s = float(sum(each.tested_s for each in outcomes))
    return {
        "kappa": figures.get("kappa"),
        "accuracy": figures.get("accuracy"),
        "f1": {name: figures["stages"][name]["f1"] if figures else None for name in NAMES[1:4]},
        "compared_s": float(confusion.sum()),
        "coverage": float(confusion.sum()) / tested_s if tested_s else None,
        "halves": sum(each.halves for each in outcomes),
        "refused": sum(len(each.refusals) for each in outcomes),
    }


def _across(kappas: list[float | None]) -> dict[str, Any]:
    known = [each for each in kappas if each is not None]
    return {
        "animals": len(known),
        "median_kappa": float(np.median(known)) if known else None,
        "least_kappa": min(known, default=None),
    }
