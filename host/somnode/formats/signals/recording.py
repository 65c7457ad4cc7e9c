"""What a recording of any format offers, and how its channels are found."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

from somnode.model.errors import SomnodeError
from somnode.model.hypnogram import Floats
from somnode_protocol import limits
from somnode_protocol.timebase import DAY_S

_OTHER_NAMES = {
    "EEG": ("ecog", "lfp"),
    "EMG": ("neck", "nuchal", "muscle"),
    "accelerometer": ("acc",),
    "piezo": ("pzt", "pvdf", "floor", "pressure"),
}
_LISTED = 40


@dataclass(frozen=True)
class Channel:
    index: int
    label: str
    unit: str
    rate_hz: Fraction
    # The physical values of the ends of the digital range, and of one digital step.
    low: float
    high: float
    step: float


@dataclass(frozen=True)
class Stretch:
    """Records that follow one another with no gap."""

    onset_s: Fraction
    records: range


class Recording(ABC):
    """Signal comes in records of `record_s`. `clock_s` is the time of day at its start."""

    path: Path
    labels: list[str]
    record_s: Fraction
    clock_s: float | None = None

    @abstractmethod
    def open_channel(self, index: int) -> Channel:
        """Raises SomnodeError if the channel cannot be used."""

    @abstractmethod
    def stretches(self, channels: Sequence[Channel]) -> list[Stretch]: ...

    @abstractmethod
    def pieces(self, records: range, channels: Sequence[Channel]) -> Iterator[list[Floats]]:
        """Yield the channels' physical values, about a megabyte at a time."""

    def check_length(self, seconds: float) -> None:
        if seconds > limits.RUN_S:
            raise SomnodeError(
                f"{self.path.name} claims to last {seconds / DAY_S:.0f} days, and"
                f" {limits.RUN_S // DAY_S} is the most. Its header or its sample rate is wrong."
            )

    def named_like(self, kind: str) -> list[int]:
        lowered = [label.lower() for label in self.labels]
        return (
            [i for i, label in enumerate(lowered) if _last_part(label) == kind.lower()]
            or [i for i, label in enumerate(lowered) if kind.lower() in _last_part(label)]
            or [i for i, label in enumerate(lowered) if kind.lower() in label]
            or [i for i, x in enumerate(lowered) if any(map(x.count, _OTHER_NAMES.get(kind, ())))]
        )

    def labelled(self, label: str) -> list[int]:
        """A channel may also be called by the last part of its name, or by its number from 1."""
        wanted = label.strip().lower()
        return (
            [i for i, each in enumerate(self.labels) if each == label]
            or [i for i, each in enumerate(self.labels) if each.lower() == wanted]
            or [i for i, each in enumerate(self.labels) if _last_part(each.lower()) == wanted]
            or [i for i in range(len(self.labels)) if str(i + 1) == wanted]
        )

    def channel(self, kind: str, label: str | None, partner: Channel | None = None) -> Channel:
        """Return the channel with this label, or else the only one that is named like `kind`.

        Of several animals' EMGs, that is the one whose name goes with the EEG `partner`.
        """
        found = self.named_like(kind) if label is None else self.labelled(label)
        if len(found) > 1 and label is None and partner:
            twin = re.sub("eeg", "emg", partner.label.lower())
            found = [i for i in found if self.labels[i].lower() == twin] or found
        if len(found) == 1:
            return self.open_channel(found[0])
        option = f"--{kind.lower()}"
        if found:
            alike = len({self.labels[i] for i in found}) < len(found)
            raise SomnodeError(
                f"{self.path.name} has several {kind} channels: {self._list(found, alike)}."
                f" Pass {option}{' with its number' * alike}."
            )
        alike = len(set(self.labels)) < len(self.labels)
        raise SomnodeError(
            f'{self.path.name} has no channel "{label or kind}"; it has'
            f" {self._list(range(len(self.labels)), alike) or 'none'}. Pass {option}"
            f"{' with its number' * alike}{', or --no-emg' * (kind == 'EMG' and not label)}."
        )

    def _list(self, indices: Sequence[int], numbered: bool) -> str:
        names = [f"{i + 1} ({self.labels[i]})" if numbered else self.labels[i] for i in indices]
        return ", ".join(names[:_LISTED]) + ", ..." * (len(names) > _LISTED)


def _last_part(label: str) -> str:
    return label.rpartition(".")[2]
