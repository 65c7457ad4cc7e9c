"""Scores a phase of an EEG log again, with hindsight, from its levels and its stimuli."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import expit

from somnode.analysis.estimate.chain import Indices
from somnode.analysis.estimate.evidence import Evidence, Flags, LoggedStretch
from somnode.analysis.estimate.fitting import Onset, SwitchingModel, fit
from somnode.analysis.estimate.interface import Spans
from somnode.analysis.estimate.modes import ModeLevels
from somnode.analysis.timeline import inside, stretches
from somnode.experiment.timetable import PhaseSpan
from somnode.model.hypnogram import Floats
from somnode_protocol.stages import NAMES, REM
from somnode_protocol.timebase import EPOCH_S

# Two accounts of a signal that is between waking and sleep. In the first the animal is drowsy but
# awake, and every change of mode is abrupt. In the second it is already asleep, and the levels take
# seconds to follow. They put the onset of sleep seconds apart, so each phase is fitted to both.
ABRUPT = Onset(drowsy=True, depth=0.7, approach_s=(0.5, 0.5, 0.5, 0.5, 3, 3, 1, 1))
GRADUAL = Onset(drowsy=False, depth=0.1, approach_s=(0.7, 0.8, 1, 4, 3, 3, 3, 2.5))
# The evidence is the log likelihood of the first over the second, for each onset, in so many epochs
# before and after it. It varies by so much between animals, and between one animal's onsets.
_AROUND_ONSET = (3, 5)
_EVIDENCE_VARIANCES = (0.08**2, 0.5)
# The first is how people score sleep that comes on by itself, however gradual the signal. So the
# evidence counts from the first number here, and never for less than the second. An animal that is
# startled into activity, and is soon asleep again, has had no time to grow drowsy: the evidence is
# less by the third if every bout of sleep ends so.
_EVEN_EVIDENCE = -0.45
_LEAST_EVIDENCE = 0.15
_STARTLED_EVIDENCE = 0.75
_ACCOUNTS_APART = 0.4
# An account with this probability is wholly inside the interval, and one with that is ruled out.
_PLAUSIBLE = 0.1
_RULED_OUT = 0.005

_BLOCK_EPOCHS = 90
_LEAST_EPOCHS = 15
_STRETCH_EPOCHS = 2 * _BLOCK_EPOCHS
# At most these many epochs are used to fit, and to compare the accounts. Those in a phase's windows
# are so many times as likely to be.
_FITTED_EPOCHS = 12 * _STRETCH_EPOCHS
_FITTED_FOR_REM_EPOCHS = 32 * _STRETCH_EPOCHS  # its bouts are rarer
_COMPARED_EPOCHS = 12 * 900
_FAVOUR = 8
# With more epochs than the first number, only a sample of the second is scored, to save time.
_MOST_EPOCHS, _SAMPLED_EPOCHS = 100 * 900, 24 * 900
_GOLDEN = (5**0.5 - 1) / 2

# The first epoch of a stretch, and the one after its last.
Cut = tuple[int, int]


@dataclass(frozen=True)
class Rescored:
    """The `epochs` that were scored again, and the number of the block that each is in.

    Each has its `shares` of Wake, NREM and REM, and its `onsets` of NREM and REM. `doubt` is how
    far its shares would move under the less likely account, or part of that if it is implausible.
    `guessed` is that of the modes' levels.
    """

    epochs: Indices
    blocks: Indices
    shares: Floats
    onsets: Floats
    doubt: Floats
    guessed: bool

    def within(self, epochs: Indices) -> "Rescored":
        """Return the part that is among some epochs."""
        kept = np.isin(self.epochs, epochs)
        shares, onsets, doubt = (each[kept] for each in (self.shares, self.onsets, self.doubt))
        return Rescored(self.epochs[kept], self.blocks[kept], shares, onsets, doubt, self.guessed)


def rescore(evidence: Evidence, expected: ModeLevels, span: PhaseSpan) -> Rescored | None:
    """Score the epochs of a phase whose levels were logged, or return None if too few were."""
    cuts = _cuts(evidence.logged, round(span.start_s / EPOCH_S), round(span.stop_s / EPOCH_S))
    if sum(stop - first for first, stop in cuts) > _MOST_EPOCHS:
        cuts = _spread(cuts, _SAMPLED_EPOCHS, [])
    every = {cut: evidence.stretch(*cut) for cut in cuts}
    cuts = [cut for cut in cuts if every[cut].valid.any()]
    if not cuts:
        return None
    most = _FITTED_FOR_REM_EPOCHS if span.plan.get("deprive") == [NAMES[REM]] else _FITTED_EPOCHS
    fitted = [every[cut] for cut in _spread(cuts, most, span.windows)]
    accounts = [_Account(fit(onset, expected, fitted)) for onset in (ABRUPT, GRADUAL)]
    compared = [every[cut] for cut in _spread(cuts, _COMPARED_EPOCHS, span.windows)]
    abrupt, by_signal = _weight_of_abrupt(accounts[0], accounts[1], compared)
    # Convention and startles are weak reasons, which move the estimate but keep its interval.
    weight = min(abrupt, 1 - abrupt)
    doubt = max(weight, by_signal if abrupt < 0.5 else 1 - by_signal)
    likelier, other = accounts[::-1] if abrupt < 0.5 else accounts
    first_rows, second_rows = (
        np.concatenate([each.rows(every[cut]) for cut in cuts])
        for each in (likelier, other if doubt > _RULED_OUT else likelier)
    )
    both = first_rows + weight * (second_rows - first_rows)
    moved = min(1, doubt / _PLAUSIBLE) * (second_rows - both)[:, :3]
    epochs = np.concatenate([np.arange(*cut) for cut in cuts])
    # Each stretch is two blocks, if it is long enough.
    halves = [np.arange(b - a) * max(1, (b - a) // _BLOCK_EPOCHS) // (b - a) + a for a, b in cuts]
    blocks = np.concatenate(halves)
    return Rescored(epochs, blocks, both[:, :3], both[:, 3:5], moved, expected.guessed)


class _Account:
    """A fitted model, with what it has made of each stretch so far, and the startles in those."""

    def __init__(self, model: SwitchingModel) -> None:
        self._model = model
        self._rows: dict[int, Floats] = {}
        self.startles = 0.0

    def rows(self, stretch: LoggedStretch) -> Floats:
        """Return each epoch's shares, its onsets and its log likelihood."""
        if stretch.first not in self._rows:
            found = self._model.smooth(stretch)
            self._rows[stretch.first] = np.column_stack(
                [found.shares, found.onsets, found.likelihoods]
            )
            self.startles += self._model.chain.startles(found.counts)
        return self._rows[stretch.first]


def _weight_of_abrupt(
    abrupt: _Account, gradual: _Account, compared: list[LoggedStretch]
) -> tuple[float, float]:
    """Return the probability that the abrupt account is right, and that by the signal alone.

    Neither is ever exact, so the likelihood itself would grow sure of the smallest advantage.
    """
    one, other = (np.concatenate([x.rows(each) for each in compared]) for x in (abrupt, gradual))
    before, after = _AROUND_ONSET
    around = np.convolve((one[:, 3] + other[:, 3]) / 2, np.ones(before + 1 + after))[before:-after]
    onsets = 1 + other[:, 3].sum()
    evidence = np.clip(around.clip(0, 1) @ (one[:, -1] - other[:, -1]) / onsets, -1, 1)
    evidence -= _EVEN_EVIDENCE
    slope = _ACCOUNTS_APART / (_EVIDENCE_VARIANCES[0] + _EVIDENCE_VARIANCES[1] / onsets)
    weighed = max(evidence, _LEAST_EVIDENCE) - _STARTLED_EVIDENCE * gradual.startles / onsets
    return float(expit(slope * weighed)), float(expit(slope * evidence))


def _cuts(logged: Flags, first: int, end: int) -> list[Cut]:
    """Return the stretches between two epochs that have enough `logged` levels to score."""
    cuts: list[Cut] = []
    for start, stop in (first + stretches(logged[first:end])).T.tolist():
        if stop - start >= _LEAST_EPOCHS:
            pieces = max(1, (stop - start) // _STRETCH_EPOCHS)
            edges = np.linspace(start, stop, pieces + 1).round().astype(int).tolist()
            cuts += pairwise(edges)
    return cuts


def _spread(cuts: list[Cut], most_epochs: int, favoured: Spans) -> list[Cut]:
    """Return an even sample of stretches, with about so many epochs, and more in `favoured` times.

    Steps of the golden ratio never fall in with the day, as equal steps could.
    """
    first, stop = np.array(cuts).T
    wanted = max(1, len(cuts) * most_epochs // (stop - first).sum())
    rank = np.arange(1, len(cuts) + 1) * _GOLDEN % 1
    rank[inside((first + stop) / 2 * EPOCH_S, favoured)] /= _FAVOUR
    return [cuts[i] for i in np.sort(np.argsort(rank)[:wanted])]
