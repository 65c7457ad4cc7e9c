"""Reads a recording as a board's input, and runs the firmware's kernels over it."""
