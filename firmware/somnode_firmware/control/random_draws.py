"""Seeded random numbers by Wichmann and Hill's generator, whose products are small integers."""

from binascii import crc32


class RandomDraws:
    """A repeatable sequence of random numbers, whose `state` a checkpoint can keep."""

    def __init__(self, seed: str) -> None:
        self.state = [1 + crc32((salt + seed).encode()) % 30000 for salt in "abc"]
        for _ in range(4):
            self.below(1)

    def below(self, count: int) -> int:
        """Return a number from 0 to `count` - 1, where `count` is under 2**15."""
        state = self.state
        state[0] = 171 * state[0] % 30269
        state[1] = 172 * state[1] % 30307
        state[2] = 170 * state[2] % 30323
        total = (state[0] << 15) // 30269 + (state[1] << 15) // 30307 + (state[2] << 15) // 30323
        return (total & 32767) * count >> 15
