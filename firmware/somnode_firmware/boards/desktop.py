"""Runs the virtual board on desktop MicroPython, in step with a harness on its standard streams.

The flash is real littlefs with a Pico's geometry, on a block device kept in a file.
"""

import gc
import os
import struct
import sys

from somnode_firmware.boards.virtual import VirtualBoard
from somnode_firmware.native import micropython

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

# To the board: what to do, ticks missed, trigger edges so far, the write to the flash at which the
# power is to fail (or 0 for no change), bytes received. Those bytes follow, and then any frames.
ORDER = "<BIHHH"
HAS_FRAMES = 1
INPUT_ENDED = 2
MEASURE_HEAP = 4
LOCK_HEAP = 8  # make any allocation in the sample and scoring path an error
SHAKES = 16
# From the board: state, pulse in ms, heap in use if asked, bytes sent. Those bytes follow.
RESULT = "<IHII"

BLOCK_BYTES = 4096
_BLOCK_COUNT, _BLOCK_SIZE, _BLOCK_ERASE = 4, 5, 6
_ERASED = b"\xff" * 256


class _BlockFile:
    """If `writes_left` is set, that write or erase is left half done, and the process ends."""

    def __init__(self, path: str, writes_left: int) -> None:
        self._blocks = os.stat(path)[6] // BLOCK_BYTES
        self._file = open(path, "r+b")  # noqa: SIM115 - open for as long as the board has power
        self.writes_left = writes_left
        self._dead = False

    def readblocks(self, block: int, buffer: bytearray, offset: int = 0) -> None:
        self._file.seek(block * BLOCK_BYTES + offset)
        self._file.readinto(buffer)

    def _program(self, at: int, data: bytes, times: int) -> None:
        if not self._dead:
            self._dead = self.writes_left == 1
            self.writes_left = max(0, self.writes_left - 1)
            size = len(data) * times
            size = at // 256 * 7919 % size if self._dead else size
            self._file.seek(at)
            for done in range(0, size, len(data)):
                self._file.write(memoryview(data)[: size - done])
        if self._dead:
            sys.exit()

    def writeblocks(self, block: int, data: bytes, offset: int = 0) -> None:
        self._program(block * BLOCK_BYTES + offset, data, 1)

    def ioctl(self, operation: int, block: int) -> int:
        if operation == _BLOCK_ERASE:
            self._program(block * BLOCK_BYTES, _ERASED, BLOCK_BYTES // len(_ERASED))
        return {_BLOCK_COUNT: self._blocks, _BLOCK_SIZE: BLOCK_BYTES}.get(operation, 0)


class _LittleFlash:
    folder = "/flash"

    def __init__(self, device: _BlockFile) -> None:
        vfs: Any = __import__("vfs")
        try:
            files = vfs.VfsLfs2(device, progsize=256)
        except OSError:  # a blank image
            vfs.VfsLfs2.mkfs(device, progsize=256)
            files = vfs.VfsLfs2(device, progsize=256)
        vfs.mount(files, self.folder)

    def free_bytes(self) -> int:
        return int(os.statvfs(self.folder)[3]) * BLOCK_BYTES


def main(board_id: str, image: str, writes_left: int) -> None:
    """Boot a board on the flash in the file `image`, and obey the harness until it hangs up."""
    # These differ from their CPython namesakes, against which the host checks this module.
    runtime: Any = micropython
    heap: Any = gc
    source: Any = sys.stdin.buffer
    device = _BlockFile(image, writes_left)
    hardware: Any = VirtualBoard(board_id, _LittleFlash(device))
    outputs, sense = hardware.outputs, hardware.node.sense

    def locked_sense() -> object:
        runtime.heap_lock()
        try:
            return sense()
        finally:
            runtime.heap_unlock()

    while True:
        order = source.read(struct.calcsize(ORDER))
        if not order:
            return
        flags, missed, hardware.edges, writes_left, size = struct.unpack(ORDER, order)
        device.writes_left = writes_left or device.writes_left
        outputs.shakes = bool(flags & SHAKES)
        received = source.read(size) if size else b""
        has_frames = bool(flags & HAS_FRAMES)
        if has_frames:
            source.readinto(hardware.input.frames)
        hardware.node.sense = locked_sense if flags & LOCK_HEAP and not missed else sense
        state, pulse_ms, sent = hardware.step(has_frames, missed, flags & INPUT_ENDED, received)
        in_use = 0
        if flags & MEASURE_HEAP:
            gc.collect()
            in_use = heap.mem_alloc()
        sys.stdout.buffer.write(struct.pack(RESULT, state, pulse_ms, in_use, len(sent)))
        sys.stdout.buffer.write(sent)
