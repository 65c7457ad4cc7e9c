"""How much of a loose lead's noise is Artifact, and how much of an intact recording.

Prints the tables of docs/performance.md. It takes a few minutes.
"""

import logging
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from pathlib import Path

import numpy as np
from public_data import resynthesise, shared

import somnode
from somnode.methods.scoring.channels import ChannelChoice
from somnode.methods.scoring.convert import Samples
from somnode.methods.scoring.input import Block, RecordingInput
from somnode.methods.scoring.replay import replay
from somnode.methods.scoring.resample import Resampler
from somnode.model.template import body_of
from somnode.model.template_body import TemplateBody
from somnode.simulation.animal import Animal
from somnode.simulation.behaviour import Mode
from somnode.simulation.loose_lead import COLUMNS, KINDS, make_noise
from somnode.study.rehearsal import train_on_simulated_animal
from somnode_firmware.scorers.decision import STAGE
from somnode_protocol.stages import ARTIFACT, NREM, REM, WAKE
from somnode_protocol.template import DEFAULT_BANDS
from somnode_protocol.timebase import RATE_HZ, TICK_FRAMES, TICKS_PER_S

_LOOSE_TICKS = 600 * TICKS_PER_S
_BEFORE_TICKS = 1800 * TICKS_PER_S  # at most
_AFTER_TICKS = 90 * TICKS_PER_S
_SIZES = (0.3, 1, 3)
_STIMULUS_TICKS = 4 * TICKS_PER_S  # the default least time between stimuli


@dataclass(frozen=True)
class Source:
    """An intact recording.

    With no `template`, only the checks of the signal itself give Artifact.
    """

    group: str
    frames: Samples
    template: TemplateBody | None
    rate_hz: int = RATE_HZ

    def stages(self, frames: Samples) -> np.ndarray:
        """Return the stage of each tick of some frames."""
        bands = self.template["bands"] if self.template else DEFAULT_BANDS
        outputs = replay([Block(0, frames)], bands, self.template)
        return np.concatenate([each.decisions[:, STAGE] for each in outputs])


@dataclass(frozen=True)
class Trial:
    """What one stretch of noise came to."""

    artifact_percent: float
    detection_s: float
    stimuli: int
    recovery_s: float


def read(
    group: str, path: Path, template: somnode.Template | None, choice: ChannelChoice
) -> Source:
    """Read a recording as a board would be given it."""
    source = RecordingInput(path, choice, template)
    frames = np.concatenate([block.frames for block in source.blocks()])
    return Source(group, frames, template and body_of(template), int(source.scales["eeg"].rate_hz))


def simulate(species: str, seed: int, deprived: bool) -> Source:
    """Simulate six hours of an animal."""
    animal, frames = Animal(species, seed), []
    for tick in range(6 * 3600 * TICKS_PER_S):
        frames.append(animal.next_tick())
        if deprived and tick % 16 == 0 and animal.behaviour.mode >= Mode.NREM:
            animal.stimulate(50)
    return Source("simulated", np.array(frames), body_of(train_on_simulated_animal(species, seed)))


def sources(folder: Path) -> Iterator[tuple[str, Source]]:
    """Yield each intact recording, with its name."""
    recordings = shared() / "data/recordings"
    template = somnode.train(recordings / "mouse_22min.edf")
    for name in ("mouse_22min.edf", "mouse_30min_unlabelled.edf"):
        yield name, read("recorded", recordings / name, template, ChannelChoice())
    for n in range(9, 17):
        choice = ChannelChoice(f"EEG{n:02}", f"EMG{n:02}")
        mouse = read("recorded, 128 Hz", recordings / "eight_mice_248s.edf", None, choice)
        yield f"eight_mice_248s.edf, mouse {n}", mouse
    day = resynthesise(folder)
    yield "resynthesised day", read("resynthesised", day, somnode.train(day), ChannelChoice())
    for seed, (species, deprived) in enumerate(product(("mouse", "rat"), (False, True))):
        name = f"simulated {species}, deprived" if deprived else f"simulated {species}"
        yield name, simulate(species, seed, deprived)


def trial(source: Source, kind: str, channel: str, size: float, rng: np.random.Generator) -> Trial:
    """Put ten minutes of noise at a random place, made at the recording's own sample rate."""
    at = int(rng.integers(_AFTER_TICKS, len(source.frames) - _AFTER_TICKS))
    before, after = source.frames[max(0, at - _BEFORE_TICKS) : at], source.frames[at:]
    loose = np.resize(after[:_LOOSE_TICKS], (_LOOSE_TICKS, TICK_FRAMES, 2))
    for column in COLUMNS[channel]:
        noise = make_noise(kind, _LOOSE_TICKS // TICKS_PER_S * source.rate_hz, source.rate_hz, rng)
        noise, _ = Resampler(Fraction(source.rate_hz)).process(noise)
        counts = noise * size * source.frames[::7, :, column].std()
        loose[:, :, column] = counts.round().clip(-32768, 32767).reshape(-1, TICK_FRAMES)
    stages = source.stages(np.concatenate([before, loose, after[:_AFTER_TICKS]]))[len(before) :]
    during, back = stages[:_LOOSE_TICKS], stages[_LOOSE_TICKS:]
    stimuli, ready_at = 0, 0
    for tick in np.flatnonzero(np.isin(during, (NREM, REM))):
        if tick >= ready_at:
            stimuli, ready_at = stimuli + 1, tick + _STIMULUS_TICKS
    # Detection is the start of the first whole minute of Artifact.
    minutes = np.lib.stride_tricks.sliding_window_view(during == ARTIFACT, 60 * TICKS_PER_S)
    return Trial(
        100 * float(np.mean(during == ARTIFACT)),
        int(np.argmax(np.append(minutes.all(axis=1), True))) / TICKS_PER_S,
        stimuli,
        int(np.argmax(np.append(np.isin(back, (WAKE, NREM, REM, 0)), True))) / TICKS_PER_S,
    )


def spread(values: list[float]) -> str:
    """Return the median, and the most in brackets."""
    return f"{np.median(values):.0f} ({max(values):.0f})"


def main(folder: Path) -> None:
    """Print both tables."""
    rng = np.random.default_rng(0)
    trials: dict[tuple[str, str], dict[str, list[Trial]]] = {}
    print("| Intact signal | Artifact (%) |")
    for name, source in sources(folder):
        print(f"| {name} | {100 * np.mean(source.stages(source.frames) == ARTIFACT):.2f} |")
        for kind, channel, size in product(KINDS, COLUMNS, _SIZES):
            group = trials.setdefault((kind, channel), {}).setdefault(source.group, [])
            repeats = 3 if source.group == "resynthesised" else 1
            group += [trial(source, kind, channel, size, rng) for _ in range(repeats)]

    print("\nArtifact in %: mean (least). The other columns: median (most).")
    groups = " | ".join(next(iter(trials.values())))
    print(f"| Noise | Channel | {groups} | Detection (s) | Stimuli before it | Recovery (s) |")
    for (kind, channel), by_group in trials.items():
        shares = [[each.artifact_percent for each in group] for group in by_group.values()]
        pooled = [each for group in by_group.values() for each in group]
        cells = [f"{np.mean(each):.0f} ({min(each):.0f})" for each in shares]
        cells.append(spread([each.detection_s for each in pooled]))
        scored = [each for name in by_group if "128" not in name for each in by_group[name]]
        cells.append(spread([each.stimuli for each in scored]))
        cells.append(spread([each.recovery_s for each in pooled]))
        print(f"| {kind} | {channel} | {' | '.join(cells)} |")
    every = [t.artifact_percent for row in trials.values() for cell in row.values() for t in cell]
    short = sum(share < 90 for share in every)
    print(f"\n{np.mean(every):.1f} % in all. {short} of {len(every)} stretches are below 90 %.")


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
