"""Virtual boards to rehearse with, which run the real firmware on simulated or recorded signal."""

import math
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from somnode.methods.scoring.channels import ChannelChoice
from somnode.model.arguments import checked
from somnode.model.errors import SomnodeError
from somnode.model.messages import option
from somnode.model.paths import PathLike
from somnode.model.rehearsal_results import VirtualResult
from somnode.simulation.virtual import RUNTIMES, VirtualBoard, serve, serving, virtual_board
from somnode.study.subject import Subject
from somnode.support.progress import progress

_MAX_BOARDS = 64


@dataclass(frozen=True)
class VirtualOptions:
    """How many virtual boards to power, and how. The fields are the arguments of `virtual`."""

    boards: int
    mains_hz: float
    runtime: str
    speed: float | None
    flash: Path | None
    tcp_port: int

    def __post_init__(self) -> None:
        if not 1 <= self.boards <= _MAX_BOARDS:
            raise SomnodeError(option("boards"), f" must be from 1 to {_MAX_BOARDS}.")
        if self.runtime not in RUNTIMES:
            raise SomnodeError(option("runtime"), f" must be {' or '.join(RUNTIMES)}.")
        if self.speed is not None and not 0 < self.speed < math.inf:
            raise SomnodeError(option("speed"), " must be a number above zero.")


@contextmanager
@checked
def virtual(
    boards: int = 1,
    *,
    animal: str = "mouse",
    seed: int = 0,
    mains_hz: float = 50,
    stay_awake_s: float = 0,
    recording: PathLike | None = None,
    eeg: str | None = None,
    emg: str | None = None,
    no_emg: bool = False,
    piezo: str | None = None,
    rate_hz: float | None = None,
    runtime: str = "cpython",
    speed: float | None = None,
    flash: PathLike | None = None,
    tcp_port: int = 0,
) -> Iterator[VirtualResult]:
    """Power a virtual board, or a rack of them, for the length of a `with` block.

    The result's `port` is what `connect` or `Rack` takes, and `boards` has each one's id and port.

    - `boards`: how many. Their animals have successive seeds.
    - `animal`: "mouse" or "rat".
    - `seed`: which simulated individual.
    - `mains_hz`: the frequency of the simulated hum.
    - `stay_awake_s`: how long a stimulus keeps the simulated animal awake, at the least.
    - `recording`: play this recording in place of a simulated animal.
    - `eeg`, `emg`: the recording's channels, if their names do not identify them.
    - `no_emg`: use its EEG alone.
    - `rate_hz`: its sample rate, if the file does not state it.
    - `piezo`: its piezo channel or cage, if there are several.
    - `runtime`: "cpython", or "micropython" for desktop MicroPython.
    - `speed`: 1 is real time. By default a run goes as fast as it can.
    - `flash`: a folder to keep the boards' flash in. By default it is discarded.
    - `tcp_port`: the first board's TCP port. By default, any that are free.
    """
    channels = ChannelChoice(eeg=eeg, emg=emg, no_emg=no_emg, piezo=piezo, rate_hz=rate_hz)
    subject = Subject(animal, seed, Path(recording) if recording else None, channels, stay_awake_s)
    folder = Path(flash) if flash else None
    options = VirtualOptions(boards, mains_hz, runtime, speed, folder, tcp_port)
    with _powered(subject, options) as rack, serving(*rack):
        yield _addresses(rack, runtime)


def serve_forever(
    subject: Subject, options: VirtualOptions, announce: Callable[[VirtualResult], None]
) -> None:
    """Power the boards, say where they are, and run them in this thread until it is interrupted."""
    with _powered(subject, options) as rack:
        announce(_addresses(rack, options.runtime))
        serve(rack)


@contextmanager
def _powered(subject: Subject, options: VirtualOptions) -> Iterator[list[VirtualBoard]]:
    with ExitStack() as stack:
        rack = []
        with progress("Powering", options.boards) as bar:
            for index in range(options.boards):
                source = subject.source(index, options.mains_hz)
                folder = options.flash
                if folder and options.boards > 1:
                    folder /= str(index + 1)
                tcp_port = options.tcp_port + index if options.tcp_port else 0
                board = virtual_board(source, options.runtime, options.speed, folder, tcp_port)
                rack.append(stack.enter_context(board))
                bar.update()
        yield rack


def _addresses(rack: list[VirtualBoard], runtime: str) -> VirtualResult:
    return {
        "port": ",".join(board.port for board in rack),
        "runtime": runtime,
        "boards": [{"board": board.id, "port": board.port} for board in rack],
    }
