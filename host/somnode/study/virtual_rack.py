"""Four virtual boards and some simulated files, with which a newcomer can try everything."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from somnode.board.client import connect
from somnode.formats.edf_writer import EdfWriter
from somnode.formats.files import write_bytes, writing
from somnode.formats.tsv import write_hypnogram
from somnode.methods.scoring.score import score
from somnode.methods.training.train import train
from somnode.model.errors import SomnodeError
from somnode.simulation.animal import Animal
from somnode.simulation.virtual import serving, virtual_board
from somnode_protocol.timebase import CHANNELS, TICKS_PER_S

FOLDER = "somnode-virtual"
EXPERIMENT = "virtual.toml"
_SPEED = 5
_SAMPLE_TICKS = 3 * 3600 * TICKS_PER_S
# Each cage's template, and its animal's seed. Both templates of EEG are of the first animal.
_CAGES = {
    "V1": ("simulated-hmm.template", 0),
    "V2": ("simulated-centroid.template", 0),
    "V3": ("piezo-mouse", 1),
    "V4": ("piezo-mouse", 2),
}
_CAGE = '[cages.{0}]\nanimal = "simulated-{0}"\nboard = "{1}"\ntemplate = "{2}"\n\n'
_PHASES = """\
[[phases]]
name = "baseline"
duration = "10min"

[[phases]]
name = "deprivation"
duration = "1h"
deprive = ["Sleep"]
stimulus = { type = "solenoid", pulse_ms = 50 }

[[phases]]
name = "recovery"
duration = "1h"
"""


def _record(path: Path, floor: bool) -> None:
    animal = Animal()
    animal.wire(floor, not floor)
    frames = np.array([animal.next_tick() for _ in range(_SAMPLE_TICKS)])[:, :, 2 * floor :]
    with writing(path) as file:
        writer = EdfWriter(file, path.stem, datetime.now(UTC), ["PIEZO"] if floor else CHANNELS)
        writer.add(0, frames)
        writer.finish()


def _make_samples(folder: Path) -> None:
    """What is there from an earlier time, perhaps with edits, is left as it is."""
    eeg, floor = folder / "simulated-eeg.edf", folder / "simulated-floor.edf"
    for path in (each for each in (eeg, floor) if not each.exists()):
        _record(path, path == floor)
    for method in ("hmm", "centroid"):
        if not (path := folder / f"simulated-{method}.template").exists():
            train(eeg, method=method).save(path)
    for path, template in ((eeg, folder / _CAGES["V1"][0]), (floor, Path("piezo-mouse"))):
        if not path.with_suffix(".tsv").exists():
            write_hypnogram(score(path, template), path.with_suffix(".tsv"))


@contextmanager
def powered(folder: Path) -> Iterator[list[str]]:
    """Yield the boards' ports. Their flash is kept in the folder."""
    _make_samples(folder)
    with ExitStack() as stack:
        boards = [
            stack.enter_context(
                virtual_board(Animal(seed=seed), speed=_SPEED, folder=folder / ".flash" / name)
            )
            for name, (_, seed) in _CAGES.items()
        ]
        stack.enter_context(serving(*boards))
        if not (path := folder / EXPERIMENT).exists():
            pairs = zip(_CAGES.items(), boards, strict=True)
            cages = "".join(_CAGE.format(name, board.id, own[0]) for (name, own), board in pairs)
            write_bytes(
                path, f'name = "practice"\nlights_on = "07:00"\n\n{cages}{_PHASES}'.encode()
            )
            for each in boards:
                with connect(each.port) as board, suppress(SomnodeError):  # it may be in a run
                    board.push(path)
        yield [each.port for each in boards]
