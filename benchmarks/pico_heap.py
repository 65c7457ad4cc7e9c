"""The emulated Pico's free heap with a floor beside EEG, every peripheral and a host asking.

Usage: pico_heap.py MICROPYTHON.uf2
"""

import sys
import tempfile
import time
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import chips
from emulator import Pico, held, start
from rigs import FIXTURES, deprive
from signals import sleeping
from somnode.board.flashing.flash import write_image

_CAGE = 'input = { eeg = 1, emg = 2, piezo = 3 }\npiezo_template = "piezo-mouse"'


def main(folder: Path, micropython: Path) -> None:
    write_image(folder / "somnode.uf2", "pico", micropython)
    pico = Pico(folder / "somnode.uf2", held(sleeping(40)))
    board = pico.connect()
    clock = chips.Ds3231(lambda: pico.seconds, int(time.time()))
    pico.attach_i2c({0x68: clock, 0x10: chips.Veml7700(120), 0x76: chips.Bme280()})
    pico.attach_card(chips.SdCard())
    board.request("probe")
    start(board, folder, FIXTURES / "v1/mouse.template", deprive(), cage_lines=_CAGE)
    pico.run(3)
    board.set_clock()
    board.acknowledge()
    print(f"Heap free: {board.request('status', heap=True)['heap_free_bytes']} bytes")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        main(Path(name), Path(sys.argv[1]))
