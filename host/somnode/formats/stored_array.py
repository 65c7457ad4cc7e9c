"""The type of an array that a file holds, in memory or still on the disk."""

from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class StoredArray(Protocol):
    """What a NumPy array and an HDF5 dataset have in common. Indexing reads the values."""

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each dimension."""

    @property
    def ndim(self) -> int:
        """The number of dimensions."""

    @property
    def size(self) -> int:
        """The number of values."""

    @property
    def dtype(self) -> np.dtype[np.generic]:
        """The type of the values."""

    def __getitem__(self, key: slice | tuple[int | slice, ...], /) -> NDArray[np.number]: ...
