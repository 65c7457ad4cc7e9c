"""Joins an animal's own arousals and sleep onsets end to end, so that its bouts last seconds."""

from dataclasses import dataclass
from pathlib import Path

import edfio
import numpy as np

import somnode
from rigs import acting, write_experiment
from somnode.model.hypnogram import Hypnogram
from somnode_protocol.stages import NREM, WAKE

EPOCH_S = 4


@dataclass(frozen=True)
class Joined:
    """A recording, and its true stages."""

    path: Path
    truth: Hypnogram

    def rehearse(self, template):
        """Deprive it of sleep, by stimuli that cannot wake it. Return the phase, and the truth."""
        length_s = int(self.truth.end_s // 60 * 60)
        file = write_experiment(self.path.parent, template, acting(duration=f"{length_s}s"))
        (phase,) = somnode.simulate(file, recording=self.path)["runs"][0]["phases"]
        return phase, 100 * self.truth.seconds_by_code(0, length_s)[NREM] / length_s


def _changes(codes, stage, before, after):
    """Return the epochs at which `stage` begins, with this many epochs of each side unbroken."""
    other = NREM if stage == WAKE else WAKE
    starts = np.flatnonzero((codes[:-1] == other) & (codes[1:] == stage)) + 1
    wanted = [other] * before + [stage] * after
    return [at for at in starts if codes[max(0, at - before) : at + after].tolist() == wanted]


def join(recording, labels, out, wake_s, sleep_s, minutes, seed=0, lead_in_s=0):
    """Write a recording in which waking and NREM alternate, and return it with its truth.

    Each bout's length is drawn from `wake_s` or `sleep_s`. A bout is the start of a real one. With
    `lead_in_s`, its last seconds are those that really came before the next bout.
    """
    rng, scored = np.random.default_rng(seed), somnode.read_hypnogram(labels)
    codes = scored.codes_at(np.arange(EPOCH_S / 2, scored.end_s, EPOCH_S))
    pieces, stages, lengths_s, found = [], [], [], {}
    while sum(lengths_s) < 60 * minutes + lead_in_s:
        for stage, choices in ((WAKE, wake_s), (NREM, sleep_s)):
            length_s = int(rng.choice(choices))
            key = stage, -(-lead_in_s // EPOCH_S), -(-(length_s - lead_in_s) // EPOCH_S)
            if key not in found:
                found[key] = _changes(codes, *key)
            at_s = EPOCH_S * rng.choice(found[key])
            pieces.append((at_s - lead_in_s * bool(pieces), at_s + length_s - lead_in_s))
            stages.append(stage)
            lengths_s.append(length_s)
    lengths_s[-1] -= lead_in_s
    signals = [
        edfio.EdfSignal(
            np.concatenate([signal.get_data_slice(first, last) for first, last in pieces]),
            signal.sampling_frequency,
            label=signal.label,
            physical_dimension=signal.physical_dimension,
            physical_range=signal.physical_range,
        )
        for signal in edfio.read_edf(recording).signals
    ]
    edfio.Edf(signals).write(out)
    duration = np.array(lengths_s, float)
    return Joined(
        out, Hypnogram(duration.cumsum() - duration, duration, np.array(stages, np.uint8))
    )
