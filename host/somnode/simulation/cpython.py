"""Runs the firmware inside this process, with a folder for its flash."""

import os
from pathlib import Path

import numpy as np

from somnode.methods import DEFAULT_METHOD, PIEZO, method_for_sensor, method_named
from somnode.methods.scoring.convert import Samples
from somnode.simulation.piezo_sensor import PiezoSensor
from somnode_firmware.boards.virtual import VirtualBoard
from somnode_firmware.drivers.interfaces import I2c

BLOCK_BYTES = 4096
# A Pico's 1408 KiB, less what the firmware and the file system take.
FLASH_BYTES = (1408 - 212) * 1024


def compile_kernels() -> None:
    """Compile the default EEG scorer now, so that Numba does not stall a board later."""
    method_named(DEFAULT_METHOD).compile_kernels()


def compile_piezo_kernels() -> None:
    """Compile the piezo scorer and the simulated piezo sensor now."""
    method_for_sensor(PIEZO).compile_kernels()
    PiezoSensor().render(np.zeros(1, int))


class FolderFlash:
    """A folder that stands in for a flash of `size` bytes."""

    def __init__(self, folder: Path, size: int) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self.folder = str(folder)
        self._size = size

    def free_bytes(self) -> int:
        """Return the space left, with each file taking whole blocks."""
        with os.scandir(self.folder) as entries:
            blocks = sum(-(-entry.stat().st_size // BLOCK_BYTES) for entry in entries)
        return self._size - blocks * BLOCK_BYTES


class FolderCard:
    """A folder that stands in for an SD card. While it does not exist, the slot is empty."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def mount(self) -> str:
        """Return the folder, or raise OSError if it is missing."""
        if not self._folder.is_dir():
            raise OSError("no card")
        return str(self._folder)

    def unmount(self) -> None:
        """Do nothing."""


class CPythonRuntime:
    """A virtual board in this process. A folder named card in `folder` is its SD card."""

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
