"""The whole loop on the emulated Pico: two channels, logging, and a stimulus every 4 s.

Usage: pico_loop.py MICROPYTHON.uf2 [TEMPLATE]
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from emulator import Pico, looped, start
from rigs import FIXTURES, deprive
from signals import sleeping
from somnode.board.flashing.flash import write_image
from somnode_firmware.drivers import pins

_SECONDS = 64  # long enough to include a write of the log


def main(
    folder: Path, micropython: Path, template: Path = FIXTURES / "v1/changes.template"
) -> None:
    """Print the processor's share, the free heap and flash, and the delay of a stimulus."""
    write_image(folder / "somnode.uf2", "pico", micropython)
    pico = Pico(folder / "somnode.uf2", looped(sleeping(_SECONDS + 20)))
    board = pico.connect()
    start(board, folder, template.resolve(), deprive(), limits="unanswered = 30")
    awake_percent = pico.awake_percent(lambda: pico.run(_SECONDS))
    status = board.request("status", heap=True)

    # The run begins a little before its sync pulse, on the edge of a frame of the converter.
    frame_s, began_s = 1 / 256, pico.pulses(pins.SYNC)[0][0]
    start_s = began_s - (began_s - pico.adc_began_s) % frame_s - frame_s
    delays = [1000 * ((rise - start_s) % 0.5) for rise, _ in pico.pulses(pins.SOLENOID)]
    print(f"Processor awake: {awake_percent:.1f} %")
    print(f"Heap free: {status['heap_free_bytes']} bytes")
    print(f"Flash free: {status['free_bytes'] // 1024} KiB")
    print(f"Last sample to rising edge: at most {max(delays):.1f} ms, in {len(delays)} stimuli")


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), *map(Path, sys.argv[1:]))
