"""What a method's training is given, and what it returns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from somnode.methods import DEFAULT_METHOD, method_of
from somnode.methods.quality_results import Quality
from somnode.methods.scoring.channels import ChannelChoice
from somnode.methods.training.baseline import Mask
from somnode.methods.training.labels import Labels
from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes, Floats
from somnode.model.template import DEFAULT_SENSITIVITY, Template
from somnode.model.template_body import Band, Model, Training
from somnode_protocol import limits
from somnode_protocol.template import DEFAULT_BANDS


@dataclass(frozen=True)
class TrainingOptions:
    """The method to train, and its settings. They are those of `train`."""

    method: str = DEFAULT_METHOD
    sensitivity: int = DEFAULT_SENSITIVITY
    epoch_s: float | None = None
    accelerometer: bool = False
    perimeters: Mapping[str, float] = field(default_factory=dict)
    rings: Sequence[float] = ()
    min_bout_s: float | None = None
    animal: str | None = None
    bands: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    false_triggers_per_hour: float | None = None

    def band_bins(self) -> list[Band] | None:
        """Return the standard bands with the user's changes, or None if there are no changes."""
        return _bands(self.bands) if self.bands else None


@dataclass(frozen=True)
class TrainingJob:
    """What to train on: files, any labels of each, and their channels.

    `included` says which moments may be learnt from. Labels must then be of those alone.
    """

    sources: Sequence[Path]
    labels: Sequence[Labels]
    choice: ChannelChoice
    options: TrainingOptions
    included: Callable[[Floats], Mask] | None = None


@dataclass(frozen=True)
class Convergence:
    """How the stages' templates settled, with a column for each of `names`.

    A row is for an epoch that a stage took in: its time, and that stage's template after it.
    """

    names: Sequence[str]
    seconds: Floats
    stages: Codes
    means: Floats
    deviations: Floats


@dataclass(frozen=True)
class Fit:
    """A fitted model. `facts` join the template's `training`."""

    model: Model
    facts: Training = field(default_factory=lambda: Training())
    convergence: Convergence | None = None


@dataclass(frozen=True)
class Trained:
    """A new template, and the verdict on the signal that it was trained on."""

    template: Template
    quality: Quality
    convergence: Convergence | None = None

    def with_warnings(self) -> Template:
        """Return the template, and give each reason of the verdict as a notice."""
        for reason in self.quality["reasons"]:
            notices.warning(reason)
        return self.template


def options_of(template: Template) -> TrainingOptions:
    """Return the options that train another animal's template like this one, from its EMG."""
    return method_of(template).options_like(template)


def _bands(changes: Mapping[str, tuple[float, float]]) -> list[Band]:
    bins: dict[str | int, Band] = {band[0]: band[1:] for band in DEFAULT_BANDS}
    for name, (low, high) in changes.items():
        if (
            not (name.isascii() and name.isidentifier() and len(name) <= 32)
            or name.lower() == "emg"
        ):
            raise SomnodeError(f'"{name}" cannot name a band. Use a word such as "theta".')
        if not 0.5 <= low < high <= 46 or low * 2 % 1 or high * 2 % 1:
            raise SomnodeError(
                f"The band {name} runs from {low:g} to {high:g} Hz. Its edges must rise, and be"
                " multiples of 0.5 Hz from 0.5 to 46 Hz."
            )
        bins[name.lower()] = [round(2 * low), round(2 * high)]
    if len(bins) > limits.BANDS:
        raise SomnodeError(f"That makes {len(bins)} bands, and {limits.BANDS} is the most.")
    return [[name, *edges] for name, edges in bins.items()]
