"""Runs the firmware inside this process, with a folder for its flash."""

import os
from pathlib import Path

import numpy as np

from somnode.formats import piezo_presets
from somnode.methods.scoring.convert import Samples
from somnode.simulation.floor import Floor
from somnode_firmware.boards.virtual import VirtualBoard
from somnode_firmware.drivers.interfaces import I2c
from somnode_firmware.native import int16s
from somnode_firmware.pipeline import Pipeline
from somnode_firmware.scorers.piezo.features import FloorFeatures
from somnode_firmware.scorers.piezo.scorer import FloorScorer
from somnode_protocol.stages import WAKE
from somnode_protocol.template import DEFAULT_BANDS
from somnode_protocol.timebase import TICK_SAMPLES

BLOCK_BYTES = 4096
# A Pico's 1408 KiB, less what the firmware and the file system take.
FLASH_BYTES = (1408 - 212) * 1024


def compile_kernels() -> None:
    """Have Numba do now what would otherwise stall the board while a host is waiting."""
    state: dict[str, object] = {"stage": WAKE, "peak_q8": 0, "start_q8": 0, "next_q8": [0]}
    state |= {"mean": [0, 0], "whitening_q8": [0, 0, 0]}
    model = dict.fromkeys(("smoothing_q8", "tail_q8", "misfit_q8", "rem_on_q15", "rem_off_q15"), 1)
    whole = model | {"floor": [0, 0], "ceiling": [0, 0], "states": [state]}
    for template in (None, {"method": "hmm", "model": whole}):
        Pipeline(DEFAULT_BANDS[:1], template).process(int16s(TICK_SAMPLES), 1, 0)


def compile_floor_kernels() -> None:
    floor = piezo_presets.body_of("mouse")["model"]
    features = FloorFeatures(floor["breath_bins"], 1)
    FloorScorer(floor).decide(features.rows, features.process(int16s(TICK_SAMPLES), 0, 1, 1, 0))
    Floor().render(np.zeros(1, int))


class FolderFlash:
    def __init__(self, folder: Path, size: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = str(folder)
        self._size = size

    def free_bytes(self) -> int:
        with os.scandir(self.folder) as entries:
            blocks = sum(-(-entry.stat().st_size // BLOCK_BYTES) for entry in entries)
        return self._size - blocks * BLOCK_BYTES


class FolderCard:
    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def mount(self) -> str:
        if not self._folder.is_dir():
            raise OSError("no card")
        return str(self._folder)

    def unmount(self) -> None:
        pass


class CPythonRuntime:
    """If `folder` has a folder named card, that is an SD card."""

    def __init__(
        self, board_id: str, folder: Path, flash_bytes: int = FLASH_BYTES, i2c: I2c | None = None
    ) -> None:
        flash = FolderFlash(folder / "flash", flash_bytes)
        self.hardware = VirtualBoard(board_id, flash, FolderCard(folder / "card"), i2c)
        self.edges = 0
        self.shakes = True

    def step(
        self, frames: Samples | None, missed: int, ended: bool, received: bytes
    ) -> tuple[int, int, bytes]:
        """Run the loop once. Return the state bits, any pulse in ms, and the bytes sent."""
        if frames is not None:
            np.frombuffer(self.hardware.input.frames, np.int16)[:] = frames.ravel()
        self.hardware.edges, self.hardware.outputs.shakes = self.edges, self.shakes
        return self.hardware.step(frames is not None, missed, ended, received)

    def close(self) -> None:
        """Cut the power."""
        self.hardware.station.card.close()
