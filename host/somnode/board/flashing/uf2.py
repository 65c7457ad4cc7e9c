"""UF2 files: 512-byte blocks, each with 256 bytes for one address in flash."""

import struct
from dataclasses import dataclass

PAGE_BYTES = 256
SECTOR_BYTES = 4096
_BLOCK_BYTES = 512
_HEAD = struct.Struct("<8I")
_ADDRESS_AT = 12
_MAGIC = (0x0A324655, 0x9E5D5157)
_END = struct.pack("<I", 0x0AB16F30)
_HAS_FAMILY = 0x2000
_ABSOLUTE = 0xE48BFF57


@dataclass(frozen=True)
class Uf2:
    """A program, by page of flash.

    `preamble` is the block that an RP2350 file opens with, to work round erratum RP2350-E10.
    """

    family: int
    pages: dict[int, bytes]
    preamble: bytes = b""

    def read(self, address: int, size: int) -> bytes:
        """Return the bytes at an address, as far as the program has them."""
        first = address - address % PAGE_BYTES
        pages = (self.pages.get(at, b"") for at in range(first, address + size, PAGE_BYTES))
        return b"".join(pages)[address - first :][:size]

    def adding(self, address: int, data: bytes) -> "Uf2":
        """Return the program with `data` at an address, and every sector that it touches whole."""
        added = {address + at: data[at : at + PAGE_BYTES] for at in range(0, len(data), PAGE_BYTES)}
        pages = self.pages | added
        # The RP2040's loader loses track after a sector that is only partly given.
        for sector in {at - at % SECTOR_BYTES for at in pages}:
            for at in range(sector, sector + SECTOR_BYTES, PAGE_BYTES):
                pages.setdefault(at, b"\xff" * PAGE_BYTES)
        return Uf2(self.family, pages, self.preamble)

    def below(self, limit: int) -> "Uf2":
        """Return the program without anything that would write to flash at or above `limit`.

        The preamble is aimed at the top of 16 MB, which a smaller flash takes for its own last
        sector, and the boot ROM of stepping A2 erases that sector. Any address serves for the
        erratum, so the preamble moves to the last page below `limit`.
        """
        pages = {at: page for at, page in self.pages.items() if at < limit}
        preamble = bytearray(self.preamble)
        if preamble:
            struct.pack_into("<I", preamble, _ADDRESS_AT, limit - PAGE_BYTES)
        return Uf2(self.family, pages, bytes(preamble))

    def to_bytes(self) -> bytes:
        """Return the content of the UF2 file."""
        blocks = [self.preamble]
        for number, at in enumerate(sorted(self.pages)):
            head = _HEAD.pack(
                *_MAGIC, _HAS_FAMILY, at, PAGE_BYTES, number, len(self.pages), self.family
            )
            blocks.append((head + self.pages[at]).ljust(_BLOCK_BYTES - len(_END), b"\0") + _END)
        return b"".join(blocks)


def parse(data: bytes) -> Uf2:
    """Read a UF2 file, or raise ValueError with the cause."""
    if len(data) < _BLOCK_BYTES or _HEAD.unpack_from(data)[:2] != _MAGIC:
        raise ValueError("it is not a UF2 file")
    preamble = data[:_BLOCK_BYTES] if _HEAD.unpack_from(data)[7] == _ABSOLUTE else b""
    pages, kinds = {}, set()
    for at in range(len(preamble), len(data) - _BLOCK_BYTES + 1, _BLOCK_BYTES):
        block = data[at : at + _BLOCK_BYTES]
        *magic, _, address, size, _, total, family = _HEAD.unpack_from(block)
        if tuple(magic) != _MAGIC or size != PAGE_BYTES or not block.endswith(_END):
            raise ValueError("it is damaged")
        pages[address] = block[_HEAD.size :][:PAGE_BYTES]
        kinds.add((family, total))
    if len(kinds) != 1 or len(pages) != min(kinds)[1]:
        raise ValueError("it is cut short, or holds more than one program")
    return Uf2(min(kinds)[0], pages, preamble)
