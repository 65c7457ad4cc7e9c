"""Binds `micropython.viper` to viper on a board and to Numba on the host.

Kernels are written once, in the subset that both compile:

- Arguments are `int`, `ptr32` (`array("i")`), `ptr16` (`array("h")`) or `ptr8`, given by position.
- Every intermediate value fits 32 signed bits. Viper wraps silently and Numba does not.
- A `ptr16` load is unsigned in viper alone, so mask it and extend its sign by hand.
- A call's result, and a constant from another module, is an object in viper: wrap it in `int()`.
- Viper has no `-> None`, so a kernel with no result is `-> object` and returns None.
- A kernel must not call itself: Numba's cache cannot load one that does.
- There is no unary minus, `abs`, `min` or `max`.
"""

import sys
from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol, TypeAlias, TypeVar

    Kernel = TypeVar("Kernel")
    ptr8: TypeAlias = "bytearray | memoryview"
    ptr16: TypeAlias = "array[int]"
    ptr32: TypeAlias = "array[int]"

    class Emitters(Protocol):
        """The part of the `micropython` module that kernels use."""

        def viper(self, function: Kernel) -> Kernel:
            """Compile a kernel to machine code."""

    micropython: Emitters

    def const(value: int) -> int:
        """Mark a number that the compiler puts where its name stands."""

else:
    ptr8 = ptr16 = ptr32 = array
    if sys.implementation.name == "micropython":
        import micropython

        const = micropython.const
    else:
        from somnode_firmware import native_numba as micropython

        const = int

__all__ = ["const", "int16s", "int32s", "micropython", "ptr8", "ptr16", "ptr32"]


def int16s(count: int) -> "ptr16":
    """Return `count` zeros, as a kernel's `ptr16` takes them."""
    return array("h", bytes(2 * count))


def int32s(count: int) -> "ptr32":
    """Return `count` zeros, as a kernel's `ptr32` takes them."""
    return array("i", bytes(4 * count))
