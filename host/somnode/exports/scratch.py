"""Keeps values in a temporary file, while an export goes through more cages than memory holds."""

import pickle
from tempfile import SpooledTemporaryFile
from typing import Generic, Self, TypeVar, cast

_Value = TypeVar("_Value")
_HELD_BYTES = 16 << 20


class Scratch(Generic[_Value]):
    """Values that are put aside, and fetched by the number that `put` gave."""

    def __init__(self) -> None:
        self._file = SpooledTemporaryFile(_HELD_BYTES)  # noqa: SIM115

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._file.close()

    def put(self, value: _Value) -> int:
        """Put a value aside."""
        place = self._file.seek(0, 2)
        pickle.dump(value, self._file, pickle.HIGHEST_PROTOCOL)
        return place

    def get(self, place: int) -> _Value:
        """Return a copy of a value."""
        self._file.seek(place)
        return cast(_Value, pickle.load(self._file))
