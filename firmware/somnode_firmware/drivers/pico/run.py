"""Where `main.py` finds the entry point."""

from somnode_firmware.boards.pico import run as run
