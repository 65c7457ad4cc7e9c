"""Measures every method on every recording of a folder, and pools the results."""

import os
from collections.abc import Iterator, Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import TypedDict

import numpy as np

from somnode.analysis.agreement import figures_of
from somnode.analysis.held_out import HeldOutResult, Variant, measure_held_out
from somnode.formats.dataset import Pair, find_pairs
from somnode.formats.labels.options import LabelOptions, StageCodes, label_options
from somnode.methods import EEG, method_named, method_names
from somnode.methods.interface import Method, names_taking
from somnode.methods.scoring.channels import ChannelChoice
from somnode.model.arguments import checked
from somnode.model.errors import SomnodeError, notices
from somnode.model.messages import Message, give, option
from somnode.model.paths import PathLike
from somnode.support.progress import progress
from somnode.support.workers import in_processes
from somnode_protocol.stages import NAMES


class HeldOutFigures(TypedDict):
    """Agreement on halves that were not trained on. A figure is None if none was tested."""

    kappa: float | None
    accuracy: float | None
    f1: dict[str, float | None]  # by stage
    compared_s: float
    coverage: float | None  # the share of the labelled time in tested halves that got a stage
    halves: int
    refused: int  # of the halves


class MethodFigures(HeldOutFigures):
    """One method over all recordings, and the spread of its kappa over the animals."""

    animals: int
    median_kappa: float | None
    least_kappa: float | None


class AnimalFigures(HeldOutFigures):
    """One method on one animal."""

    animal: str
    lab: str | None
    method: str


class ValidatedRecording(TypedDict):
    """A recording, the channels that were used, and the blocks that its halves alternate in."""

    path: str
    animal: str
    channels: list[str]
    block_s: float | None


class ValidationRefusal(TypedDict):
    """Why one half of a recording could not be tested by a method."""

    recording: str
    method: str
    reason: str


class Validation(TypedDict):
    """The result of `validate`. A method's name includes its variant, as in "hmm --smooth"."""

    recordings: list[ValidatedRecording]
    methods: dict[str, MethodFigures]
    animals: list[AnimalFigures]
    refusals: list[ValidationRefusal]


@checked
def validate(
    folder: PathLike,
    *,
    methods: str | Sequence[str] = (),
    jobs: int | None = None,
    eeg: str | None = None,
    emg: str | None = None,
    rate_hz: float | None = None,
    no_emg: bool = False,
    codes: StageCodes | None = None,
    label_epoch_s: float | None = None,
    column: str | None = None,
) -> Validation:
    """Measure methods on a folder of labelled recordings, each half by a template of the other.

    The work is done by new processes, so a script must call this under `if __name__ ==
    "__main__":`.

    - `folder`: a BIDS dataset, or a folder of pairs such as m12.edf and m12_events.tsv.
    - `methods`: those to measure. By default, every method for EEG.
    - `jobs`: how many processes. By default, one for each core.
    - `eeg`, `emg`: the label or the number of each channel, if their names do not identify them.
    - `no_emg`: use the EEG alone.
    - `rate_hz`: the sample rate of a file that does not state it.
    - `codes`, `label_epoch_s`, `column`: what the labels' numbers mean, the length of their epochs,
      and which column to read, as in `read_hypnogram`.
    """
    if jobs is not None and jobs < 1:
        raise SomnodeError(option("jobs"), f" must be 1 or more, not {jobs}.")
    if label_epoch_s is not None and not label_epoch_s > 0:
        raise SomnodeError(f"An epoch must be longer than 0 s, not {label_epoch_s:g} s.")
    names = [methods] if isinstance(methods, str) else methods
    hints = label_options(codes, label_epoch_s, column)
    return validate_with(Path(folder), names, ChannelChoice(eeg, emg, rate_hz, no_emg), hints, jobs)


def validate_with(
    folder: Path,
    methods: Sequence[str],
    choice: ChannelChoice,
    hints: LabelOptions,
    jobs: int | None,
) -> Validation:
    """Do the work of `validate`, given its options as objects."""
    variants = _variants(methods, choice.no_emg)
    pairs, names = find_pairs(folder), list(variants)
    done = dict(_run(pairs, variants, choice, hints, jobs or os.cpu_count() or 1))
    if several := [pair for pair in pairs if done[pair, names[0]].has_other_eeg]:
        used = " with ".join(done[several[0], names[0]].channels)
        notices.warning(
            Message(
                f"{len(several)} of the recordings have several EEG channels. The first was used,"
                f" such as {used} in {several[0].recording.name}. For another, ",
                give("eeg"),
                ".",
            )
        )
    animals: dict[str, list[Pair]] = {}
    for pair in pairs:
        animals.setdefault(pair.animal, []).append(pair)
    rows: list[AnimalFigures] = [
        {
            "animal": animal,
            "lab": own[0].lab,
            "method": name,
            **_figures([done[pair, name] for pair in own]),
        }
        for animal, own in animals.items()
        for name in names
    ]
    refusals: list[ValidationRefusal] = [
        {"recording": _name(pair, folder), "method": name, "reason": why}
        for pair in pairs
        for name in names
        for why in done[pair, name].refusals
    ]
    if all(row["kappa"] is None for row in rows) and refusals:
        raise SomnodeError(f"Nothing in {folder} could be tested. ", refusals[0]["reason"])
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
            name: _across_animals(
                [done[pair, name] for pair in pairs], [x for x in rows if x["method"] == name]
            )
            for name in names
        },
        "animals": rows,
        "refusals": refusals,
    }


def _variants(wanted: Sequence[str], no_emg: bool) -> dict[str, Variant]:
    """Return each way in which the wanted methods are tried, by its name in the result."""
    for name in wanted:
        if method_named(name).sensor != EEG:
            raise SomnodeError(f"{name} does not score EEG, so it cannot be validated.")
    methods = [method_named(name) for name in method_names(EEG) if name in wanted or not wanted]
    if no_emg:
        methods = [each for each in methods if "no_emg" in each.options]
    if not methods:
        raise SomnodeError(f"Only {names_taking('no_emg')} work with ", option("no_emg", True), ".")
    variants = {}
    for method in methods if wanted else filter(_is_installed, methods):
        variants[method.name] = Variant(method.name, method.needs_labels)
        for setting in method.validated_with:
            if not (no_emg and setting == "no_emg"):
                variants[f"{method.name} --{setting.replace('_', '-')}"] = Variant(
                    method.name,
                    labelled=method.needs_labels or setting == "labels",
                    no_emg=setting == "no_emg",
                    smooth=setting == "smooth",
                )
    return variants


def _is_installed(method: Method) -> bool:
    if method.extra is None:
        return True
    module, extra = method.extra
    if find_spec(module):
        return True
    notices.warning('%s is left out. For it, run: pip install "somnode[%s]"', method.name, extra)
    return False


def _name(pair: Pair, folder: Path) -> str:
    return pair.recording.relative_to(folder).as_posix()


def _run(
    pairs: list[Pair],
    variants: dict[str, Variant],
    choice: ChannelChoice,
    hints: LabelOptions,
    jobs: int,
) -> Iterator[tuple[tuple[Pair, str], HeldOutResult]]:
    keys = [(pair, name) for name in reversed(variants) for pair in pairs]  # the slowest first
    tasks = [(pair, variants[name], choice, hints) for pair, name in keys]
    with progress("Validating", len(tasks)) as bar:
        for key, result in zip(keys, in_processes(measure_held_out, tasks, jobs), strict=True):
            yield key, result
            bar.update()


def _figures(results: list[HeldOutResult]) -> HeldOutFigures:
    confusion = np.sum([each.confusion for each in results], axis=0)
    figures = figures_of(confusion) if confusion.sum() else None
    tested_s = float(sum(each.tested_s for each in results))
    return {
        "kappa": figures["kappa"] if figures else None,
        "accuracy": figures["accuracy"] if figures else None,
        "f1": {name: figures["stages"][name]["f1"] if figures else None for name in NAMES[1:4]},
        "compared_s": float(confusion.sum()),
        "coverage": float(confusion.sum()) / tested_s if tested_s else None,
        "halves": 2 * len(results),
        "refused": sum(len(each.refusals) for each in results),
    }


def _across_animals(results: list[HeldOutResult], rows: list[AnimalFigures]) -> MethodFigures:
    kappas = [row["kappa"] for row in rows if row["kappa"] is not None]
    return {
        **_figures(results),
        "animals": len(kappas),
        "median_kappa": float(np.median(kappas)) if kappas else None,
        "least_kappa": min(kappas, default=None),
    }
