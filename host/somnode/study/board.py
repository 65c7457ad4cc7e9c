"""One board, as the Python API gives it."""

from somnode.board.client import Board, connect

__all__ = ["Board", "connect"]
