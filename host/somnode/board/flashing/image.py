"""One UF2 that holds MicroPython, and a file system with the firmware in it."""

from littlefs import LittleFS

from somnode.board.flashing.micropython import Image
from somnode.board.flashing.uf2 import SECTOR_BYTES

_DISK_VERSION = 0x00020001


def combine(image: Image, files: dict[str, bytes]) -> bytes:
    """Return a UF2 of MicroPython with `files` in its file system, and nothing else there."""
    # MicroPython reformats, with no message, a file system of any other geometry.
    disk = LittleFS(
        block_size=SECTOR_BYTES,
        block_count=image.files_bytes // SECTOR_BYTES,
        prog_size=256,
        read_size=32,
        cache_size=1024,
        disk_version=_DISK_VERSION,
    )
    for name, data in files.items():
        with disk.open(name, "wb") as file:
            file.write(data)
    # Empty blocks are written too, or what an earlier program left in them could be believed.
    return image.program.adding(image.files_at, bytes(disk.context.buffer)).to_bytes()
