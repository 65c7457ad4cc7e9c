"""The forward and backward passes of the EEG estimator, over states of 1 s under epochs of 4 s.

An epoch's levels depend on the path that led to a state, and not on the state alone. So each state
carries the mean of its paths' recent signal, as a blend of the modes (Kim's approximation for
switching models).
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from somnode.analysis.estimate.chain import Indices
from somnode.model.hypnogram import Floats
from somnode_firmware.native_numba import compiled
from somnode_protocol.timebase import EPOCH_S

Singles = NDArray[np.float32]

# Levels have a Student-t distribution, in which the degrees of freedom and the levels add to this.
TAIL = 16
# Each state carries four blends, of up to eight modes: the signal now, and its sums for this epoch,
# the next and the last.
_MODES = 8
_NOW, _THIS, _NEXT, _LAST, _CARRIED = (part * _MODES for part in range(5))
# A state that is less likely than this is dropped, and a path that is a smaller share of its state
# than that adds nothing to what the state carries.
_LEAST_STATE = 1e-7
_LEAST_PATH = 0.02
# Every level wanders over minutes, whatever the mode. An offset follows this share of each error,
# and more as a stretch begins. It fades over half an hour.
_GAIN = 0.03
_EAGER_EPOCHS = 30
_FADING = 1 / 450


class Links(NamedTuple):
    """A chain's links. `probabilities` has a row for each kind of second, the plain one first.

    Only the first `plain` links can be taken without a stimulus.
    """

    source: Indices
    target: Indices
    probabilities: Floats
    plain: int


class Emissions(NamedTuple):
    """What the states emit, in a basis that makes the noise white.

    Each state has its `mode`. Each mode has its `means`, whether it is `awake`, and how much of a
    difference from it is `left` at the end of a second and in the mean of one. The noise has a row
    of `precisions` and a `peak` density for each of several shares of waking, from none to all.
    """

    mode: Indices
    means: Floats
    awake: Floats
    left: Singles
    precisions: Floats
    peaks: Floats


class Observations(NamedTuple):
    """A stretch, with its levels as `innovations`: less `memory` times the last, and whitened."""

    innovations: Floats
    memory: Floats
    valid: NDArray[np.bool_]
    weights: Floats
    stimulated: NDArray[np.uint8]


class Filtered(NamedTuple):
    """Each state's probability in each second, `before` and `after` that second's evidence.

    For each epoch, `blends` has what each state expects of the innovation, `waking` its share of
    waking, `offsets` how far the innovations had wandered, and `likelihoods` its log likelihood.
    """

    before: Floats
    after: Floats
    blends: Singles
    waking: Floats
    offsets: Floats
    likelihoods: Floats


@compiled
def _advance(
    links: Links, row: int, belief: Floats, carried: Singles, prior: Floats, sums: Singles
) -> None:
    """Follow the links for a second. `sums` gets what each state's paths carry, by their shares."""
    count = len(links.source) if row else links.plain
    source, target, probabilities = links.source, links.target, links.probabilities[row]
    for k in range(len(prior)):
        prior[k] = 0
        for i in range(sums.shape[1]):
            sums[k, i] = 0
    for link in range(count):
        prior[np.uintp(target[link])] += belief[np.uintp(source[link])] * probabilities[link]
    for link in range(count):
        old, new = np.uintp(source[link]), np.uintp(target[link])
        flow = belief[old] * probabilities[link]
        if flow > _LEAST_PATH * max(prior[new], _LEAST_STATE):
            share = np.float32(flow / prior[new])
            for i in range(sums.shape[1]):
                sums[new, i] += share * carried[old, i]


@compiled
def _live(
    emissions: Emissions, weights: Floats, prior: Floats, sums: Singles, carried: Singles
) -> None:
    """Move each state's signal towards its mode's for a second, and add that to its epochs."""
    this, following = np.float32(weights[0]), np.float32(weights[1])
    mode_of, left = emissions.mode, emissions.left
    for k in range(len(prior)):
        total = np.float32(0)
        for m in range(_MODES):
            total += sums[k, _NOW + m]
        if prior[k] < _LEAST_STATE or total == 0:
            prior[k] = 0
            continue
        mode, scale = np.uintp(mode_of[k]), np.float32(1) / total
        at_end, in_mean = left[mode, 0], left[mode, 1]
        for i in range(sums.shape[1]):
            carried[k, i] = sums[k, i] * scale
        for m in range(_MODES):
            now = carried[k, _NOW + m]
            # Never quite zero, since denormal numbers are slow.
            carried[k, _NOW + m] = now * at_end + np.float32(1e-6)
            carried[k, _THIS + m] += this * in_mean * now
            carried[k, _NEXT + m] += following * in_mean * now
        carried[k, _NOW + mode] += 1 - at_end
        carried[k, _THIS + mode] += this * (1 - in_mean)
        carried[k, _NEXT + mode] += following * (1 - in_mean)


@compiled
def _observe(
    emissions: Emissions,
    seen: Observations,
    epoch: int,
    prior: Floats,
    carried: Singles,
    out: Filtered,
) -> None:
    """End an epoch: weigh each state by its levels, and move the offset."""
    means, awake, precisions = emissions.means, emissions.awake, emissions.precisions
    blends, offsets, peaks = out.blends[epoch], out.offsets, emissions.peaks
    size, memory, valid = means.shape[1], seen.memory[epoch], seen.valid[epoch]
    levels, offset, waking = seen.innovations[epoch], offsets[epoch], out.waking[epoch]
    errors, shift = np.zeros(size), np.zeros(size)
    for k in range(len(prior)):
        if prior[k] == 0:
            continue
        share = 0.0
        for m in range(len(means)):
            blend = carried[k, _THIS + m]
            share += blend * awake[m]
            blends[k, m] = blend - memory * carried[k, _LAST + m]
            carried[k, _LAST + m], carried[k, _THIS + m] = blend, carried[k, _NEXT + m]
            carried[k, _NEXT + m] = 0
        waking[k] = share = min(share, 1.0)
        if not valid:
            continue
        entry, distance = np.uintp(share * (len(peaks) - 1) + 0.5), 0.0
        for i in range(size):
            error = levels[i] - offset[i]
            for m in range(len(means)):
                error -= blends[k, m] * means[m, i]
            errors[i] = error
            distance += error * error * precisions[entry, i]
        near = 1 / (1 + distance / (TAIL - size))
        prior[k] = weight = prior[k] * peaks[entry] * near ** (TAIL // 2)
        for i in range(size):
            shift[i] += weight * near * errors[i]
    if epoch + 1 < len(offsets):
        gain = _GAIN * max(1.0, 3 - epoch / _EAGER_EPOCHS) / prior.sum()
        for i in range(size):
            offsets[epoch + 1, i] = (1 - _FADING) * offset[i] + gain * shift[i]


@compiled
def forward(
    links: Links, emissions: Emissions, seen: Observations, start: Floats, out: Filtered
) -> None:
    """Follow a stretch through time, into an `out` that is all zeros."""
    states = len(start)
    carried, sums = (
        np.zeros((states, _CARRIED), np.float32),
        np.zeros((states, _CARRIED), np.float32),
    )
    for k in range(states):
        carried[k, _NOW + emissions.mode[k]] = 1
    likelihoods = out.likelihoods
    before, after, prior = out.before, out.after, np.zeros(states)
    for second in range(len(before)):
        belief = after[second - 1] if second else start
        _advance(links, seen.stimulated[second], belief, carried, prior, sums)
        for k in range(states):
            before[second, k] = prior[k]
        _live(emissions, seen.weights[second], prior, sums, carried)
        if second % EPOCH_S == EPOCH_S - 1:
            _observe(emissions, seen, second // EPOCH_S, prior, carried, out)
        total = prior.sum()
        likelihoods[second // EPOCH_S] += np.log(total)
        for k in range(states):
            after[second, k] = prior[k] * (1 / total)


@compiled
def backward(links: Links, stimulated: NDArray[np.uint8], before: Floats, after: Floats) -> Floats:
    """Revise `after` by all later evidence, in place. Return how often each link was taken."""
    source, target, probabilities, plain = links
    states, counts = after.shape[1], np.zeros(probabilities.shape)
    gain, revised = np.zeros(states), np.zeros(states)
    for second in range(len(after) - 2, -1, -1):
        row = stimulated[second + 1]
        for k in range(states):
            gain[k], revised[k] = after[second + 1, k] / max(before[second + 1, k], _LEAST_STATE), 0
        for link in range(len(source) if row else plain):
            old, new = np.uintp(source[link]), np.uintp(target[link])
            flow = after[second, old] * probabilities[row, link] * gain[new]
            revised[old] += flow
            counts[row, link] += flow
        scale = 1 / revised.sum()
        for k in range(states):
            after[second, k] = revised[k] * scale
    return counts
