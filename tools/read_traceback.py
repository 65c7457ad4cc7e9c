"""Prints a Pico's traceback, or a log's record of a fault, with the names that the source has.

Run it in a checkout of the release that the board was flashed with.

Usage: read_traceback.py < traceback.txt
"""

import sys

from somnode.board.flashing.tracebacks import restore_names

if __name__ == "__main__":
    if len(sys.argv) > 1:
        sys.exit(__doc__)
    print(restore_names(sys.stdin.read()), end="")
