"""Evidence from how the levels have changed, which holds whatever the posture or the gain.

Muscle tone at rest shifts with posture by as much as atonia lowers it, and the EEG wanders too. So
each hidden state also has a distribution for the levels less a reference that follows them.
"""

from dataclasses import dataclass, replace
from typing import TypedDict

import numpy as np
from numpy.typing import ArrayLike

from somnode.methods.hmm.stored_states import from_stored, to_stored
from somnode.methods.training.baseline import Mask
from somnode.methods.training.levels import Q8_PER_DB, whole
from somnode.methods.training.markov import DEGREES_OF_FREEDOM, States
from somnode.model.hypnogram import Floats
from somnode_firmware.native_numba import compiled
from somnode_protocol.timebase import TICKS_PER_S

# A reference that follows NREM goes back to its usual level over about this long.
_RELAX_S = 800


class StoredChange(TypedDict):
    """A `Change` in integers. Each of `states` is a peak, a mean and a whitening in one list."""

    first: int
    rest: list[int]
    follow_q15: int
    relax_q15: int
    in_nrem: bool
    tail_q8: int
    states: list[list[int]]


@dataclass(frozen=True)
class Reference:
    """Follows the levels from `first` on, whose usual values in NREM are `rest`.

    It moves by the share `follow` of the way to them at each tick, or if `in_nrem` by that times
    the probability of NREM. It also moves by `relax` of the way back to `rest`.
    """

    first: int
    rest: Floats
    follow: float
    relax: float
    in_nrem: bool

    @property
    def columns(self) -> slice:
        """The levels that it follows."""
        return slice(self.first, self.first + len(self.rest))

    def changes(self, levels: Floats, valid: Mask, nrem: ArrayLike, ticks: int = 1) -> Floats:
        """Return its levels less the reference, for rows that are `ticks` apart.

        `valid` marks the rows that have levels, and `nrem` is the probability of NREM in it.
        """
        rates = ticks * self.follow * valid * (np.asarray(nrem, float) if self.in_nrem else 1)
        own = np.ascontiguousarray(levels[:, self.columns])
        return _less_reference(own, rates, self.rest, ticks * self.relax)


@dataclass(frozen=True)
class Change:
    """The distribution in each hidden state of the levels less a reference, and its `weight`."""

    reference: Reference
    states: States
    weight: float

    def to_integers(self) -> StoredChange:
        """Return it as a template holds it."""
        reference, stored = self.reference, to_stored(self.states, self.weight)
        rows = zip(stored.peaks_q8, stored.means, stored.whitening_q8, strict=True)
        return {
            "first": reference.first,
            "rest": whole(reference.rest * Q8_PER_DB),
            "follow_q15": round(32768 * reference.follow),
            "relax_q15": round(32768 * reference.relax),
            "in_nrem": reference.in_nrem,
            "tail_q8": stored.tail_q8,
            "states": [[peak, *mean, *whitening] for peak, mean, whitening in rows],
        }

    def moved(self, stretch: Floats, offset: Floats) -> "Change":
        """Return it for levels that are `stretch` times these, plus `offset`."""
        own = self.reference.columns
        stretch, states = stretch[own], self.states
        return Change(
            replace(self.reference, rest=self.reference.rest * stretch + offset[own]),
            States(states.means * stretch, states.covariances * np.outer(stretch, stretch)),
            self.weight,
        )


def change_from(stored: StoredChange) -> Change:
    """Return a template's change in floating point."""
    size, rows = len(stored["rest"]), stored["states"]
    reference = Reference(
        stored["first"],
        np.array(stored["rest"]) / Q8_PER_DB,
        stored["follow_q15"] / 32768,
        stored["relax_q15"] / 32768,
        stored["in_nrem"],
    )
    states = from_stored([row[1 : 1 + size] for row in rows], [row[1 + size :] for row in rows])
    return Change(reference, states, stored["tail_q8"] / 128 / (DEGREES_OF_FREEDOM + size))


def references(nrem_db: Floats) -> list[tuple[Reference, float]]:
    """Return the references that a new template has, each with the weight of a tick."""

    def reference(columns: slice, follow_s: float, in_nrem: bool) -> Reference:
        relax = in_nrem / (_RELAX_S * TICKS_PER_S)
        return Reference(
            columns.start, nrem_db[columns], 1 / (follow_s * TICKS_PER_S), relax, in_nrem
        )

    emg, eeg = slice(0, 1), slice(1, None)
    # Against recent NREM, delta falls and tone does not rise as REM begins. Against the last few
    # seconds, the spectrum jumps at any change of state, and tone is steady only in sleep.
    of_eeg = [(reference(eeg, 80, True), 0.12), (reference(eeg, 10, False), 0.15)]
    of_emg = [(reference(emg, 80, True), 0.03), (reference(emg, 8, False), 0.18)]
    return of_eeg + of_emg


@compiled
def _less_reference(levels: Floats, rates: Floats, rest: Floats, relax: float) -> Floats:
    reference, changes = rest.copy(), np.zeros_like(levels)
    for t in range(len(levels)):
        for i in range(len(rest)):
            changes[t, i] = levels[t, i] - reference[i]
            reference[i] += rates[t] * changes[t, i] + relax * (rest[i] - reference[i])
    return changes
