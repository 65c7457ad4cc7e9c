"""The emulated Pico's free heap and processor share in the heaviest set-up that is supported.

That is an eight-channel ADS1299 with four channels in use, a piezo sensor beside EEG, a clock, both
sensors, a card, the largest settings, every part of a protocol, and a host that polls.

Usage: pico_heap.py MICROPYTHON.uf2 [EEG_TEMPLATE]
"""

import sys
import tempfile
import time
from functools import partial
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import chips
from emulator import Pico, start
from rigs import FIXTURES, acting, details, write_experiment
from signals import sleeping
from somnode import Board, read_log
from somnode.board import client
from somnode.board.flashing.flash import write_image
from somnode.experiment.file import read_experiment
from somnode.experiment.setup import make_setup

_CAGE = """
input = { type = "ads1299", eeg = 1, emg = 2, extra = [3], piezo = 4 }
piezo_template = "piezo-mouse"
"""
_TOP = """
timezone = "UTC"
lights_on = "07:00"
sync = { every = "4s" }
adapt = true
three_state = true
"""
_SERVOS = 'type = "servo", pattern = "swing", escalate = { patterns = ["circle", "shake"] }'
_PARTS = (
    'daily = { start = "ZT0", duration = "1439min" }',
    'quota = "1s"',
    'trigger = { every = "2s" }',
    "control = { skip = 0.01, seed = 1 }",
    "goal = { max_percent = 10 }",
)
_PHASES = 16  # as many as fit in the settings
# What a host asks, the seconds that it then rests, and the seconds for which that is measured.
_HOSTS = {
    "no host": ((), 1, 10),
    "a host that asks for the status each second": (("status", "decisions"), 1, 10),
    "a host that also streams the signal": (("status", "decisions", "raw"), 0.25, 3),
}


def start_heaviest(pico: Pico, board: Board, folder: Path, template: Path) -> None:
    """Attach every peripheral, and start a run that loads all that a run can."""
    microvolts = (sleeping(60) * 0.089).tolist()
    pico.attach_peripherals(int(time.time()))
    pico.attach_ads(chips.Ads129x("ads1299", 8), lambda s: microvolts[int(256 * s) % 15360] * 4)
    board.request("probe")
    start(board, folder, template, *phases_of("20d"), cage_lines=_CAGE, top=_TOP)


def phases_of(duration: str) -> list[str]:
    """Return as many phases as fit, of a length that is too long to log in full."""
    phase = partial(acting, *_PARTS, stimulus=_SERVOS, duration=duration)
    return [phase(name=f"phase {i}") for i in range(_PHASES)]


def amend(pico: Pico, board: Board, file: Path) -> None:
    """Print how long an amendment takes, the signal that it loses, and the heap that it leaves."""
    setup = make_setup(read_experiment(file), "A1")
    replaced = bytes.fromhex(board.status()["setup_sha256"])
    began_s = pico.seconds
    client.amend(board, setup, replaced)
    took_s = pico.seconds - began_s
    pico.run(3)
    free = board.request("status", heap=True)["heap_free_bytes"]
    log = read_log(board.pull(file.parent / "logs")[0]["path"])
    lost_s = sum(details(log, "gap", "duration_s"))
    print(
        f"An amendment: {took_s:.1f} s, with {lost_s} s of signal lost. Heap free: {free} bytes",
        flush=True,
    )


def reset(pico: Pico, board: Board) -> None:
    """Print how long the board takes to get back to its run after a power cut."""
    began_s = pico.seconds
    pico.reset(power_cut=True)
    pico.run(2)
    status = board.status()
    causes = [each["cause"] for each in status["boots"]]
    took_s = pico.seconds - began_s
    print(f"A power cut: {took_s:.1f} s. Running: {status['running']}. Boots: {causes}")


def poll(pico: Pico, board: Board, commands: tuple[str, ...], rest_s: float, for_s: int) -> None:
    """Follow the board for a while, as the browser app does with a rack or an open cage."""
    end_s, ticks = pico.seconds + for_s, {}
    while pico.seconds < end_s:
        for command in commands:
            since = {"from": ticks[command]} if command in ticks else {}
            if "now" in (reply := board.request(command, **since)):
                ticks[command] = reply["now"]
        pico.run(rest_s)


def main(
    folder: Path, micropython: Path, template: Path = FIXTURES / "v1/changes.template"
) -> None:
    """Print the processor share under each kind of host, the free heap, and what amending costs."""
    write_image(folder / "somnode.uf2", "pico", micropython)
    pico = Pico(folder / "somnode.uf2")
    board = pico.connect()
    start_heaviest(pico, board, folder, template := template.resolve())
    board.request("raw")  # from now on the board keeps 8 s of signal
    pico.run(3)
    for host, habit in _HOSTS.items():
        percent = pico.awake_percent(partial(poll, pico, board, *habit))
        print(f"Processor awake, with {host}: {percent:.1f} %", flush=True)
    board.request("logs")  # of the commands that load a module in a run, this has the largest
    status = board.request("status", heap=True)
    print(f"Heap free: {status['heap_free_bytes']} bytes")
    print(f"Stimuli: {status['run']['stimuli']}; alarms: {status['run']['alarms']}")
    print(f"Peripherals: {status['peripherals']}", flush=True)
    longer = phases_of("21d")
    amend(pico, board, write_experiment(folder, template, *longer, cage_lines=_CAGE, top=_TOP))
    reset(pico, board)


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *map(Path, sys.argv[1:]))
