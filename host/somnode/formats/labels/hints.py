"""What a user may say about a file of labels that the file does not say itself."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from somnode.model.errors import SomnodeError, notices
from somnode.model.hypnogram import Codes, Hypnogram
from somnode_protocol import limits

_USUAL_EPOCHS_S = (1, 2, 2.5, 3, 4, 5, 6, 8, 10, 12, 15, 20, 30)
ACCUSLEEP_EPOCH_S = 2.5


@dataclass(frozen=True)
class Hints:
    """`span_s` is the length of the recording that the labels belong to, if one is at hand."""

    codes: Mapping[str, int] = field(default_factory=dict)
    epoch_s: float | None = None
    column: str | None = None
    span_s: float | None = None

    def epoch_of(self, name: str, count: int, usual_s: float | None = None) -> float:
        """Return the length of the epochs of a file that does not state it."""
        if self.epoch_s:
            return self.epoch_s
        fitting = [s for s in _USUAL_EPOCHS_S if abs((self.span_s or -99) / s - count) <= 2]
        if len(fitting) == 1:
            notices.warning(
                "%s has no times. Its %d labels fit the recording as epochs of %g s. If they are"
                " of a part of it, pass --label-epoch.",
                *(name, count, fitting[0]),
            )
            return fitting[0]
        if not usual_s:
            raise SomnodeError(
                f"{name} has {count} stages and no times. Pass --label-epoch with the length of an"
                " epoch."
            )
        notices.warning(
            "%s has no times, so its epochs were taken as AccuSleep's %g s. If they are not, pass"
            " --label-epoch.",
            *(name, usual_s),
        )
        return usual_s


def in_epochs(codes: Codes, epoch_s: float) -> Hypnogram:
    duration = np.full(len(codes), float(epoch_s))
    return Hypnogram(np.arange(len(codes)) * duration, duration, codes)


def check_span(name: str, labels: Hypnogram) -> Hypnogram:
    if not len(labels):
        raise SomnodeError(f"{name} has no epochs.")
    if not labels.end_s <= 2 * limits.RUN_S:
        raise SomnodeError(
            f"{name} runs to {labels.end_s:.0f} s, which is over two years. Its times must be"
            " seconds from the start of the recording."
        )
    return labels
