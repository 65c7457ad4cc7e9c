"""Scores a phase of an EEG log again, with hindsight, from its levels and its stimuli."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import expit

from somnode.analysis.estimate.chain import Indices
from somnode.analysis.estimate.evidence import Evidence, Flags, LoggedStretch
from somnode.analysis.estimate.fitting import Onset, SwitchingModel, fit
from somnode.analysis.estimate.modes import ModeLevels
from somnode.analysis.timeline import stretches
from somnode.model.hypnogram import Floats

# Two accounts of a signal that is between waking and sleep. In the first the animal is drowsy but
# awake, and every change of mode is abrupt. In the second it is already asleep, and the levels take
# seconds to follow. They put the onset of sleep seconds apart, so each phase is fitted to both.
ABRUPT = Onset(drowsy=True, depth=0.7, approach_s=(0.5, 0.5, 0.5, 0.5, 3, 3, 1, 1))
GRADUAL = Onset(drowsy=False, depth=-0.1, approach_s=(0.7, 0.8, 1, 4, 3, 3, 3, 2.5))
# The evidence is the log likelihood of the first over the second, for each onset, in so many epochs
# before and after it. It varies by so much between animals, and between one animal's onsets.
_AROUND_ONSET = (3, 5)
_EVIDENCE_VARIANCES = (0.08**2, 0.5)
# The first is how people score sleep that comes on by itself, so it is as likely as the second even
# at this evidence. An animal that is startled into activity, and is soon asleep again, has had no
# time to grow drowsy: the balance moves by this much if every bout of sleep ends so.
_EVEN_EVIDENCE = -0.45
_STARTLED_EVIDENCE = 0.75
_ACCOUNTS_APART = 0.4
# An account with this probability is wholly inside the interval, and one with that is ruled out.
_PLAUSIBLE = 0.1
_RULED_OUT = 0.005

BLOCK_EPOCHS = 90
_LEAST_EPOCHS = 15
_STRETCH_EPOCHS = 2 * BLOCK_EPOCHS
# At most these many epochs, evenly spread, are used to fit, to compare the accounts, and in all.
_FITTED_EPOCHS = 12 * _STRETCH_EPOCHS
_COMPARED_EPOCHS = 12 * 900
_MOST_EPOCHS = 72 * 900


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
        rows = self.epochs, self.blocks, self.shares, self.onsets, self.doubt
        epochs, blocks, shares, onsets, doubt = (each[kept] for each in rows)
        return Rescored(epochs, blocks, shares, onsets, doubt, self.guessed)


def rescore(evidence: Evidence, expected: ModeLevels, first: int, logged: Flags) -> Rescored | None:
    """Score the epochs from `first` whose levels are `logged`, or return None if too few are."""
    cuts = _spread(_cuts(first, logged), _MOST_EPOCHS)
    every = {cut: evidence.stretch(*cut) for cut in cuts}
    cuts = [cut for cut in cuts if every[cut].valid.any()]
    if not cuts:
        return None
    fitted = [every[cut] for cut in _spread(cuts, _FITTED_EPOCHS)]
    accounts = [_Account(fit(onset, expected, fitted)) for onset in (ABRUPT, GRADUAL)]
    compared = [every[cut] for cut in _spread(cuts, _COMPARED_EPOCHS)]
    abrupt, by_signal = _weight_of_abrupt(accounts[0], accounts[1], compared)
    # The startles are a weak reason, so they move the estimate and do not narrow its interval.
    weight, doubt = (abrupt, by_signal) if abrupt < 0.5 else (1 - abrupt, 1 - abrupt)
    likelier, other = accounts[::-1] if abrupt < 0.5 else accounts
    first_rows, second_rows = (
        np.concatenate([each.rows(every[cut]) for cut in cuts])
        for each in (likelier, other if doubt > _RULED_OUT else likelier)
    )
    both = first_rows + weight * (second_rows - first_rows)
    moved = min(1, doubt / _PLAUSIBLE) * (second_rows - both)[:, :3]
    epochs = np.concatenate([np.arange(*cut) for cut in cuts])
    # Each stretch is two blocks, if it is long enough.
    halves = [np.arange(b - a) * max(1, (b - a) // BLOCK_EPOCHS) // (b - a) + a for a, b in cuts]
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
    startled = _STARTLED_EVIDENCE * gradual.startles / onsets
    return float(expit(slope * (evidence - startled))), float(expit(slope * evidence))


def _cuts(first: int, logged: Flags) -> list[tuple[int, int]]:
    """Return the first epoch and the end of each stretch that is long enough to score."""
    cuts: list[tuple[int, int]] = []
    for start, stop in (first + stretches(logged)).T.tolist():
        if stop - start >= _LEAST_EPOCHS:
            pieces = max(1, (stop - start) // _STRETCH_EPOCHS)
            edges = np.linspace(start, stop, pieces + 1).round().astype(int).tolist()
            cuts += pairwise(edges)
    return cuts


def _spread(cuts: list[tuple[int, int]], most_epochs: int) -> list[tuple[int, int]]:
    """Return an even sample of stretches, with about so many epochs in all."""
    total = sum(stop - start for start, stop in cuts)
    if total <= most_epochs:
        return cuts
    wanted = max(1, len(cuts) * most_epochs // total)
    return [cuts[(2 * i + 1) * len(cuts) // (2 * wanted)] for i in range(wanted)]
